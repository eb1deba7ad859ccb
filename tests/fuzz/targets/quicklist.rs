#![no_main]

zinspect_fuzz::blob_target!(Quicklist, Result::unwrap);
