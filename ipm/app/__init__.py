"""The browser front end. Its only state is the model file and the stored years."""
