#![no_main]

zinspect_fuzz::blob_target!(Sds, Vec::from);
