"""The live page. One thread follows the board and posts to a bulletin; the web server only reads that."""
