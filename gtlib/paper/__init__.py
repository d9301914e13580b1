"""The methods of Banerjee, Srivastava, Saunderson and Rajwade."""
