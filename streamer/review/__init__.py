"""`review`: a page in the browser on which a person checks and corrects the marks, and its server."""
