"""Opening, decoding, downloading and writing files, for both packages."""
