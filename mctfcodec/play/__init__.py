"""The player fetches, decodes and shows a stream, adapting to the link and to the machine."""
