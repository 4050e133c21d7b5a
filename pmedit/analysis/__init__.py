"""Commands that analyze images without editing them, and measurements that the edits share."""
