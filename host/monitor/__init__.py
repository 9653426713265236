"""The live page. One thread follows the board and posts to a view; the web server only reads that."""
