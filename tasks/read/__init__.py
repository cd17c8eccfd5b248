"""Read: the table reader and the publishers' readers, which turn raw files into a dataset."""
