"""What comes in: images, labels, tissues, leads and the phantom."""
