"""How each kind of block is carried out."""
