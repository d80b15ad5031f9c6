//! A word's arguments, from its stack comment.

use super::{Argument, Position, Type};
use crate::forth::source::{Class, Lexeme, Lexer, SourceMap};

/// The comment that follows a word's name, on its line or on the next.
pub(super) fn stack_comment(map: &SourceMap, name: Position) -> Option<&str> {
    let mut after_name =
        Lexer::new(map.line(name.file, name.line)?, false).filter(|l| l.column > name.column);
    let next_line = || Lexer::new(map.line(name.file, name.line.checked_add(1)?)?, true).next();
    let has_effect = |text: &&str| text.contains("--");
    let comment = |lexeme: Lexeme<'_>| matches!(lexeme.class, Class::Comment | Class::LineComment);
    match after_name.next() {
        Some(lexeme) if !comment(lexeme) => None,
        Some(lexeme) if has_effect(&lexeme.text) => Some(lexeme.text),
        _ => next_line()
            .filter(|l| comment(*l))
            .map(|l| l.text)
            .filter(has_effect),
    }
}

/// `callees` are the names of the words that this one calls: they tell whether `d` is a
/// double or a depth, and whether `f` is a float or a flag.
pub(super) fn arguments(comment: &str, callees: &[&str]) -> Vec<Argument> {
    let before = comment.split("--").next().unwrap_or_default();
    let before = match before.split_once("( ") {
        Some((_, inside)) => inside,
        None => before.get(1..).unwrap_or_default(),
    };
    // What is in quotes or angle brackets is taken from the line, and `R:` is the other stack.
    let items = before
        .split_whitespace()
        .take_while(|item| !item.eq_ignore_ascii_case("R:"));
    let items: Vec<_> = items
        .filter(|item| !item.contains(['"', '<', '>', ':']))
        .collect();
    let mut offset = 0;
    let mut arguments: Vec<Argument> = Vec::new();
    // Nothing below `...` or `i*x` has a known place.
    for item in items
        .iter()
        .rev()
        .take_while(|item| !item.contains("..") && !item.contains('*'))
        .take(32)
    {
        let ty = type_of(&item.to_ascii_lowercase(), callees);
        let size = ty.size() as u16;
        arguments.insert(
            0,
            Argument {
                name: (*item).into(),
                offset,
                ty,
            },
        );
        offset += size;
    }
    for index in 1..arguments.len() {
        while arguments[..index]
            .iter()
            .any(|other| other.name == arguments[index].name)
        {
            arguments[index].name.push('_');
        }
    }
    arguments
}

/// The type of the item after `--`, if there is just one.
pub(super) fn result(comment: &str, callees: &[&str]) -> Option<Type> {
    let after = comment.split_once("--")?.1.split(')').next()?;
    let mut items = after.split_whitespace();
    let item = items
        .next()
        .filter(|item| !item.contains("..") && items.next().is_none())?;
    Some(type_of(&item.to_ascii_lowercase(), callees))
}

fn type_of(item: &str, callees: &[&str]) -> Type {
    let calls = |letter: char, others: &[&str]| {
        callees
            .iter()
            .map(|name| name.to_ascii_uppercase())
            .any(|name| {
                let rest = name.strip_prefix(letter).unwrap_or_default();
                rest.starts_with(|c: char| !c.is_ascii_alphabetic())
                    || matches!(rest, "ABS" | "NEGATE")
                    || others.contains(&name.as_str())
            })
    };
    match item.trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'') {
        "ud" => Type::Unsigned(4),
        "d" if calls(
            'D',
            &["2!", "2DUP", "2DROP", "2SWAP", "2OVER", "M/MOD", "UM/MOD"],
        ) =>
        {
            Type::DOUBLE
        }
        // These floats are decimal, so they are shown as their bits.
        "f" | "f#" | "r" if calls('F', &[]) => Type::Unsigned(4),
        "u" => Type::Unsigned(2),
        _ => Type::CELL,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(comment: &str, callees: &[&str]) -> String {
        let show = |a: Argument| format!("{}@{}:{} ", a.name, a.offset, a.ty.size());
        arguments(comment, callees).into_iter().map(show).collect()
    }

    #[test]
    fn names_and_places_follow_the_comment() {
        assert_eq!(layout("( w h -- a )", &[]), "w@2:2 h@0:2 ");
        assert_eq!(layout(r"\ ( n n-- n )", &[]), "n@2:2 n_@0:2 ");
        assert_eq!(layout(r"\ x -- y", &[]), "x@0:2 ");
        assert_eq!(layout(r#"( x "name" -- )"#, &[]), "x@0:2 ");
        assert_eq!(layout("( a ... z n -- )", &[]), "z@2:2 n@0:2 ");
        assert_eq!(layout("( -- n )", &[]), "");
    }

    #[test]
    fn the_code_tells_a_double_from_a_depth() {
        assert_eq!(
            layout("( w h d -- v )", &["*", "DUP"]),
            "w@4:2 h@2:2 d@0:2 "
        );
        assert_eq!(layout("( d1 n -- d2 )", &["S>D", "D+"]), "d1@2:4 n@0:2 ");
    }
}
