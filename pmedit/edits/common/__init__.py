"""What several edits share: masked images, shift-maps, seam repair, saliency, rendering and results."""
