"""Shows a Result: in a sentence, in the terminal, and as one offline HTML file."""
