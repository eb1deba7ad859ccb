#![no_main]

zinspect_fuzz::blob_target!(Ziplist, Result::unwrap);
