#![no_main]

zinspect_fuzz::blob_target!(Intset, Result::unwrap);
