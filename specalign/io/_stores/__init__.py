"""Point stores: the files and servers of JS-MS, read and labelled in place."""
