"""The Huffman coding of JPEG (ITU-T T.81, annexes F and G), since Pillow gives no access to the coefficients."""
