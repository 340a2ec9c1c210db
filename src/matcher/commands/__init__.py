"""The commands of `matcher`. They only parse, call the API and print; imports wait inside them."""
