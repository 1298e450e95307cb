"""The methods of the other four papers. Nothing here is imported until it is asked for."""
