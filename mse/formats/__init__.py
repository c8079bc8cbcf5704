"""Reading and writing data, and the model that a data set gets if it names none."""
