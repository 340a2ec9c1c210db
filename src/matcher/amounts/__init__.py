"""What a study's areas say: how groups of samples differ, and how steady the QC samples are."""
