//! What can be told of a function library without running it.
//!
//! A server runs the library's code as it loads, and stops if that fails. Here the code is only
//! split into words, which is enough to find its name, the functions that it registers by a literal
//! name, and its uses of the tables that only one fork has.

use foldhash::{HashMap, HashSet};

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take, take_till, take_while, take_while1};
use nom::combinator::{recognize, value};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use super::refusals::NO_SERVER_TABLE;
use super::releases::Server;
use crate::base::fault::{Code, Fault};
use crate::base::fingerprint::Hasher;
use crate::base::text::preview;

#[derive(Debug, Clone)]
pub struct Library {
    /// The offset of its code.
    pub offset: u64,
    pub name: Vec<u8>,
    /// In lower case, which is how a server compares them.
    functions: Vec<Vec<u8>>,
    /// When it first needs the table `server`, which is Valkey's, and `redict`, which is Redict's.
    server_table: Option<TableUse>,
    redict_table: Option<TableUse>,
    code_hash: u128,
}

/// When the code first needs a table of functions that only one fork has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TableUse {
    WhileLoading,
    WhenCalled,
}

impl Library {
    /// The table that it needs and the server lacks, and when it first does.
    pub fn missing_table(&self, server: &Server) -> Option<(&'static str, TableUse)> {
        let of_valkey = self.server_table.filter(|_| NO_SERVER_TABLE.includes(server));
        let uses = [
            of_valkey.map(|when| ("server", when)),
            self.redict_table.map(|when| ("redict", when)),
        ];
        uses.into_iter().flatten().min_by_key(|&(_, when)| when)
    }

    pub fn loads_in(&self, server: &Server) -> bool {
        !matches!(self.missing_table(server), Some((_, TableUse::WhileLoading)))
    }

    /// Fails if no server would load it.
    pub fn read(code: &[u8], offset: u64) -> Result<Self, Fault> {
        let fault = |found: String, expected| {
            Fault::new(Code::Function, offset, "function library", found, expected)
        };
        let Some(rest) = code.strip_prefix(b"#!") else {
            let mut no_engine = fault(preview(code, 20), "#! and an engine");
            no_engine.0.code = Code::Encoding;
            return Err(no_engine);
        };

        let (first_line, body) = rest.split_at(memchr::memchr(b'\n', rest).unwrap_or(rest.len()));
        let name = name_in(first_line).ok_or_else(|| {
            fault(
                format!("headed {}", preview(&code[..first_line.len() + 2], 60)),
                "#!lua name=NAME, with a name of letters, digits and underscores",
            )
        })?;

        let tokens = tokens(body);
        if !tokens.contains(&Token::Word(b"register_function"))
            && !tokens.contains(&Token::Text(b"register_function"))
        {
            let found = format!("{}, which registers nothing", preview(name, 60));
            return Err(fault(found, "a call of register_function"));
        }

        Ok(Self {
            offset,
            name: name.to_vec(),
            functions: registered(&tokens),
            server_table: first_use(b"server", &tokens),
            redict_table: first_use(b"redict", &tokens),
            code_hash: hash(code),
        })
    }
}

/// The names of the libraries and functions that a server has loaded so far.
#[derive(Default)]
pub struct Libraries {
    /// The hash of each name, with the hash of its code.
    names: HashMap<u128, u128>,
    functions: HashSet<u128>,
}

impl Libraries {
    /// Whether it repeats a loaded library exactly, so that nothing is lost without it.
    pub fn has_same(&self, library: &Library) -> bool {
        self.names.get(&hash(&library.name)) == Some(&library.code_hash)
    }

    /// Fails, and adds nothing, if a name is taken.
    pub fn add(&mut self, library: &Library) -> Result<(), Fault> {
        let taken = |field, name: &[u8]| {
            let found = format!("{} again", preview(name, 60));
            Err(Fault::new(Code::Function, library.offset, field, found, "each name only once"))
        };

        if self.names.contains_key(&hash(&library.name)) {
            return taken("function library", &library.name);
        }
        for (index, name) in library.functions.iter().enumerate() {
            if !self.functions.insert(hash(name)) {
                for added in &library.functions[..index] {
                    self.functions.remove(&hash(added));
                }
                return taken("function", name);
            }
        }
        self.names.insert(hash(&library.name), library.code_hash);
        Ok(())
    }
}

fn hash(bytes: &[u8]) -> u128 {
    Hasher::default().bytes(0, bytes)
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The name in `lua name=NAME`.
fn name_in(line: &[u8]) -> Option<&[u8]> {
    let mut words = line.split(u8::is_ascii_whitespace);
    let engine = words.next()?;
    let mut settings = words.filter(|word| !word.is_empty());
    let (Some(setting), None) = (settings.next(), settings.next()) else { return None };

    let (key, name) = setting.split_at_checked("name=".len())?;
    let name = match name {
        [b'"', quoted @ .., b'"'] | [b'\'', quoted @ .., b'\''] => quoted,
        bare => bare,
    };
    let is_good = engine.eq_ignore_ascii_case(b"lua")
        && key.eq_ignore_ascii_case(b"name=")
        && !name.is_empty()
        && name.iter().copied().all(is_name_byte);
    is_good.then_some(name)
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a [u8]),
    /// A string, without its quotes.
    Text(&'a [u8]),
    Sign(&'a [u8]),
    /// White space or a comment.
    Blank,
}

type Lexed<'a, T> = IResult<&'a [u8], T, ()>;

/// `[[text]]`, with any number of equal signs between each pair of brackets.
fn long_text(input: &[u8]) -> Lexed<'_, &[u8]> {
    let (rest, level) =
        delimited(tag("["), take_while(|byte| byte == b'='), tag("[")).parse(input)?;
    let closer = [b"]", level, b"]"].concat();
    let end = memchr::memmem::find(rest, &closer).unwrap_or(rest.len());
    Ok((rest.get(end + closer.len()..).unwrap_or_default(), &rest[..end]))
}

fn quoted_text<'a>(input: &'a [u8], quote: &'static str) -> Lexed<'a, &'a [u8]> {
    let stops = [quote.as_bytes()[0], b'\\'];
    let piece = alt((is_not(&stops[..]), preceded(tag("\\"), take(1usize))));
    let (rest, text) = preceded(tag(quote), recognize(many0_count(piece))).parse(input)?;
    Ok((rest.get(1..).unwrap_or_default(), text))
}

fn token(input: &[u8]) -> Lexed<'_, Token<'_>> {
    let comment = preceded(tag("--"), alt((long_text, take_till(|byte| byte == b'\n'))));
    let space = take_while1(|byte: u8| byte.is_ascii_whitespace());
    let text = alt((long_text, |rest| quoted_text(rest, "\""), |rest| quoted_text(rest, "'")));

    let space = value(Token::Blank, space);
    let word = take_while1(is_name_byte).map(Token::Word);
    let sign = alt((tag(".."), tag("=="), take(1usize))).map(Token::Sign);

    match input.first() {
        Some(b'-') => alt((value(Token::Blank, comment), sign)).parse(input),
        Some(b'[' | b'"' | b'\'') => alt((text.map(Token::Text), sign)).parse(input),
        _ => alt((word, space, sign)).parse(input),
    }
}

fn tokens(code: &[u8]) -> Vec<Token<'_>> {
    // There is room for the usual number of tokens, so that the list seldom has to grow.
    let mut tokens = Vec::with_capacity(code.len().min(4096) / 3);
    tokens.extend(nom::combinator::iterator(code, token).filter(|&token| token != Token::Blank));
    tokens
}

fn registered(tokens: &[Token]) -> Vec<Vec<u8>> {
    use Token::{Sign, Text, Word};

    let name = |four: &[Token]| match *four {
        [Word(b"register_function"), Sign(b"("), Text(name), Sign(b",")]
        | [Word(b"function_name"), Sign(b"="), Text(name), Sign(b"," | b";" | b"}")] => {
            Some(name.to_ascii_lowercase())
        }
        _ => None,
    };
    tokens.windows(4).filter_map(name).collect()
}

/// A block of Lua that has been opened and not yet ended.
struct Block {
    is_in_function: bool,
    /// Whether the name of the table is here a variable of the library's own.
    hides_table: bool,
}

fn first_use(table: &[u8], tokens: &[Token]) -> Option<TableUse> {
    use Token::{Sign, Word};

    if !tokens.contains(&Word(table)) {
        return None;
    }
    let mut outer = Vec::new();
    let mut block = Block { is_in_function: false, hides_table: false };
    // Whether the words here are the names of new variables.
    let mut is_declaring = false;
    let mut first_use = None;

    for (index, &token) in tokens.iter().enumerate() {
        let before = index.checked_sub(1).map(|before| tokens[before]);
        match token {
            Word(word @ (b"function" | b"do" | b"if" | b"repeat")) => {
                is_declaring = word == b"function";
                let inner = Block { is_in_function: block.is_in_function || is_declaring, ..block };
                outer.push(std::mem::replace(&mut block, inner));
            }
            Word(b"end" | b"until") => block = outer.pop().unwrap_or(block),
            Word(b"local" | b"for") => is_declaring = true,
            Word(b"in") | Sign(b"=" | b")" | b";") => is_declaring = false,

            Word(name) if name != table => {}
            Word(_) if block.hides_table || matches!(before, Some(Sign(b"." | b":"))) => {}
            Word(_) => match tokens[index + 1..] {
                [Sign(b"=" | b"," | b")") | Word(b"in"), ..] if is_declaring => {
                    block.hides_table = true
                }
                // A key in a table.
                [Sign(b"="), ..] => {}
                [Sign(b"."), Word(b"register_function"), ..] => {
                    return Some(TableUse::WhileLoading);
                }
                _ if block.is_in_function => first_use = Some(TableUse::WhenCalled),
                _ => return Some(TableUse::WhileLoading),
            },
            _ => {}
        }
    }
    first_use
}
