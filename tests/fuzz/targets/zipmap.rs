#![no_main]

zinspect_fuzz::blob_target!(Zipmap, Vec::from);
