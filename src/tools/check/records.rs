//! The pass over the records of a file or a payload.

use super::report::{CheckReport, Options};
use crate::base::clock;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::input::Input;
use crate::keys::Turn;
use crate::keys::source::{Batch, CommandBytes, Source};
use crate::rdb::context::{Container, Context};
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::Op;
use crate::rdb::read::records::Record;
use crate::recover::candidate::CandidateKind;
use crate::recover::scan::{DamageScan, Found};
use crate::server::judge::Judge;
use crate::validate::duplicate_keys::{Life, duplicate};
use crate::validate::ending;
use crate::validate::key_batch::KeyBatch;
use crate::validate::record::Checker;
use crate::validate::repeats::Method;

pub fn check(
    input: Input,
    method: Method,
    options: &Options,
    report: &mut CheckReport,
) -> Result<()> {
    let limits = input.limits;
    let mut source = Source::new(input)?.on_threads(options.threads);
    if let Container::Payload { body_end } = source.context().container {
        version(source.context(), body_end, options, report);
    }

    let outcome = source.in_batches(
        report,
        || (Checker::new(limits, options.target).finding_repeats_by(method), KeyBatch::default()),
        |(checker, keys), batch, turn| {
            let read = check_batch(checker, keys, batch, method, options, turn);
            let is_in_doubt = checker.checks.names.is_in_doubt(1);
            let report = turn.shared()?;
            report.is_in_doubt |= is_in_doubt;
            report.add_all(checker.findings().list.drain(..));
            report.add_keys(keys);
            report.modules.append(&mut checker.findings().modules);
            read
        },
    );

    if source.context().is_aof {
        report.commands.get_or_insert(0);
    }

    match outcome {
        // The input will be checked again in any case, to place a repeat.
        Err(Error::Damaged(_)) if report.is_in_doubt => Ok(()),
        Err(Error::Damaged(fault))
            if options.continues_after_damage
                && !source.context().is_payload()
                && !matches!(fault.0.code, Code::Compression | Code::Foreign) =>
        {
            continue_after_damage(&mut source, fault, options, report)
        }
        other => {
            other?;
            source.commands()?.map_or(Ok(()), |bytes| report.add_commands(bytes, options))
        }
    }
}

fn version(context: &Context, offset: u64, options: &Options, report: &mut CheckReport) {
    if !context.is_payload() && context.dialect != Dialect::of_version(context.version) {
        let expected = "REDIS for a version under 80, and VALKEY from 80 on";
        let found = format!("{} with version {}", context.dialect.magic(), context.version);
        let fault = Fault::new(Code::Magic, 0, "magic", found, expected);
        report.add(Judge::new(options.target, context).wrong_magic(fault));
    }

    let newest = context.dialect.newest_version();
    if context.version > newest {
        let expected = format!("at most {newest}, the newest that zinspect knows");
        report.add(Finding::warning(Fault::new(
            Code::NewerVersion,
            offset,
            "version",
            context.version,
            expected,
        )));
    }

    report.add_all(
        options.target.and_then(|target| target.version(context, offset)).map(Finding::error),
    );
}

fn check_batch(
    checker: &mut Checker,
    keys: &mut KeyBatch,
    batch: &mut Batch,
    method: Method,
    options: &Options,
    turn: &mut Turn<CheckReport>,
) -> Result<()> {
    let now_ms = clock::now_ms();
    let mut expired_keys = 0;

    let read = batch.each_record(
        #[inline(always)]
        |record, current| {
            let records = &mut *current.records;
            match record {
                Record::Key => {
                    checker.key(records)?;
                    let life = Life::of(records.key.expires_at_ms(), &records.context, now_ms);
                    keys.push(&records.key, method, life);
                    expired_keys += u64::from(records.key.has_expired(now_ms));
                    if keys.is_full() {
                        turn.shared()?.add_keys(keys);
                    }
                }
                Record::Op(opcode) => {
                    checker.opcode(records, opcode)?;
                    if opcode.op == Op::Function
                        && let Some(library) = checker.findings().library.take()
                    {
                        turn.shared()?.add_library(&library);
                    }
                }
                Record::Header => version(
                    &records.context,
                    records.context.dialect.magic().len() as u64,
                    options,
                    turn.shared()?,
                ),
                Record::End => {
                    checker.findings().list = ending::read(records, options.target)?.findings
                }
                Record::Tail => {}
            }

            if !checker.findings().list.is_empty() {
                turn.shared()?.add_all(checker.findings().list.drain(..));
            }
            Ok(())
        },
    );

    turn.shared()?.expired_keys += expired_keys;
    read
}

/// Looks for valid records after a fault in the framing.
fn continue_after_damage(
    source: &mut Source,
    cause: Fault,
    options: &Options,
    report: &mut CheckReport,
) -> Result<()> {
    let start = source.record_start();
    let context = source.context().clone();
    let (seekable, broken) = source.bytes_from(start)?;
    broken.map_or(Ok(()), |error| report.add_error(error))?;

    let limits = context.limits;
    let now_ms = clock::now_ms();
    let mut scan = DamageScan::new(seekable.clone(), context, options.target);
    scan.run(start, Some(cause), &mut |found| {
        match found {
            Found::Record(candidate) => {
                if let CandidateKind::Key { name, offset, .. } = &candidate.kind {
                    report.keys += 1;
                    let db = candidate.context.db;
                    let repeat = report.seen.add(db, name, candidate.life(now_ms));
                    report.add_all(
                        repeat.map(|repeat| repeat.finding(duplicate(*offset).of_key(db, name))),
                    );
                }

                candidate.library.iter().for_each(|library| report.add_library(library));
                report.add_all(candidate.findings);
            }
            Found::Gap(gap) => report.add_all(gap.findings()),
            Found::End(ending) => {
                report.add_all(ending.findings);
                if let Some(start) = ending.commands_start {
                    report.add_commands(
                        CommandBytes { file: seekable.clone(), start, limits },
                        options,
                    )?;
                }
            }
        }
        Ok(())
    })?;

    report.modules.append(&mut scan.checker.findings().modules);
    Ok(())
}
