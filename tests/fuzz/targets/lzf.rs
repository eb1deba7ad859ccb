#![no_main]

zinspect_fuzz::blob_target!(Lzf, Vec::from);
