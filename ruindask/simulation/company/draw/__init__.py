"""From a book to its gross years. Nothing here knows a treaty."""
