//! From text to a formula, with the precedence of mathematics.

use super::function::{BINARY, Binary, UNARY, Unary};
use super::graph::{Graph, Id};
use crate::bounds::{FORMULA_LENGTH, NESTING};
use crate::error::suggest;
use winnow::ascii::{digit1, multispace0};
use winnow::combinator::{Infix, Prefix, alt, expression, opt};
use winnow::error::{EmptyError, ErrMode};
use winnow::token::{any, one_of, take_while};
use winnow::{Parser, Stateful};

/// How tightly each operator binds.
const SUM: i64 = 10;
const PRODUCT: i64 = 20;
const SIGN: i64 = 30;
const POWER: i64 = 40;
/// The characters that an error shows on either side of its place.
const CONTEXT: usize = 50;

#[derive(Debug)]
struct State<'a> {
    variables: &'a [(String, usize)],
    graph: &'a mut Graph,
    depth: usize,
    /// What is wrong, and how many bytes of the text are left at that place.
    fault: Option<(String, usize)>,
}

type Input<'a> = Stateful<&'a str, State<'a>>;
type Failure = ErrMode<EmptyError>;
type Parsed<T> = Result<T, Failure>;

/// Adds a formula to the graph. `variables` has each name with its index; the first match counts.
///
/// An error completes a sentence about the formula, and marks the place on two further lines.
pub(crate) fn parse<'a>(
    text: &'a str,
    variables: &'a [(String, usize)],
    graph: &'a mut Graph,
) -> Result<Id, String> {
    let length = text.chars().count();
    if length > FORMULA_LENGTH {
        return Err(format!("has {length} characters, over the limit of {FORMULA_LENGTH}"));
    }
    let mut input = Input { input: text, state: State { variables, graph, depth: 0, fault: None } };
    let whole = formula(&mut input).and_then(|id| match input.chars().next() {
        None => Ok(id),
        Some(')') => fail(&mut input, "has a `)` with no `(`"),
        Some(_) => fail(&mut input, "needs an operator, such as `*`, here"),
    });
    whole.map_err(|_| {
        let (reason, left) = input.state.fault.unwrap_or(("cannot be read".into(), text.len()));
        format!("{reason}\n{}", marked(text, text.len() - left))
    })
}

/// Whether a formula could use this as a name.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(begins_name) && text.chars().all(continues_name)
}

fn begins_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn continues_name(character: char) -> bool {
    begins_name(character) || character.is_ascii_digit()
}

fn marked(text: &str, at: usize) -> String {
    let plain = |character: char| if character.is_control() { ' ' } else { character };
    let skipped = text[..at].chars().count().saturating_sub(CONTEXT);
    let before: String = text[..at].chars().skip(skipped).map(plain).collect();
    let after: String = text[at..].chars().take(CONTEXT).map(plain).collect();
    format!("    {before}{after}\n    {}^", " ".repeat(before.chars().count()))
}

fn fail<T>(input: &mut Input, reason: impl Into<String>) -> Parsed<T> {
    fail_at(input.len(), input, reason)
}

fn fail_at<T>(left: usize, input: &mut Input, reason: impl Into<String>) -> Parsed<T> {
    input.state.fault = Some((reason.into(), left));
    Err(ErrMode::Cut(EmptyError))
}

fn formula(input: &mut Input) -> Parsed<Id> {
    expression(operand).prefix(sign).infix(operator).parse_next(input)
}

fn skip_spaces(input: &mut Input) -> Parsed<()> {
    multispace0.void().parse_next(input)
}

/// With the spaces about it.
fn operand(input: &mut Input) -> Parsed<Id> {
    skip_spaces(input)?;
    let id = match input.chars().next() {
        Some('+' | '-' | '−') => return Err(ErrMode::Backtrack(EmptyError)),
        Some('0'..='9' | '.') => number(input)?,
        Some('(') => match bracketed(input)?[..] {
            [only] => only,
            _ => return fail(input, "has a `,` in brackets that follow no function"),
        },
        Some(first) if begins_name(first) => named(input)?,
        _ => return fail(input, "needs a number, a name or a `(` here"),
    };
    skip_spaces(input).map(|()| id)
}

fn sign<'a>(input: &mut Input<'a>) -> Parsed<Prefix<Input<'a>, Id, Failure>> {
    skip_spaces(input)?;
    Ok(match any.parse_next(input)? {
        '+' => Prefix(SIGN, |_, x| Ok(x)),
        _ => Prefix(SIGN, |input, x| Ok(input.state.graph.unary(Unary::Negate, x))),
    })
}

fn operator<'a>(input: &mut Input<'a>) -> Parsed<Infix<Input<'a>, Id, Failure>> {
    fn joined(input: &mut Input, operation: Binary, x: Id, y: Id) -> Parsed<Id> {
        Ok(input.state.graph.binary(operation, x, y))
    }
    Ok(match alt(("**", "^", "*", "/", "+", "-", "−")).parse_next(input)? {
        "**" | "^" => Infix::Right(POWER, |input, x, y| joined(input, Binary::Power, x, y)),
        "*" => Infix::Left(PRODUCT, |input, x, y| joined(input, Binary::Multiply, x, y)),
        "/" => Infix::Left(PRODUCT, |input, x, y| joined(input, Binary::Divide, x, y)),
        "+" => Infix::Left(SUM, |input, x, y| joined(input, Binary::Add, x, y)),
        _ => Infix::Left(SUM, |input, x, y| joined(input, Binary::Subtract, x, y)),
    })
}

fn number(input: &mut Input) -> Parsed<Id> {
    let left = input.len();
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    let digits = take_while(1.., ('0'..='9', '.'));
    match (digits, opt(exponent)).take().parse_next(input)?.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(input.state.graph.number(value)),
        _ => fail_at(left, input, "has something that is no finite number"),
    }
}

/// One formula in brackets, or several parted by commas.
fn bracketed(input: &mut Input) -> Parsed<Vec<Id>> {
    if input.state.depth == NESTING {
        return fail(input, format!("has brackets more than {NESTING} deep"));
    }
    let opened = input.len();
    input.state.depth += 1;
    let mut parts = Vec::new();
    while opt(if parts.is_empty() { '(' } else { ',' }).parse_next(input)?.is_some() {
        parts.push(formula(input)?);
    }
    input.state.depth -= 1;
    match opt(')').parse_next(input)? {
        Some(_) => Ok(parts),
        None if input.is_empty() => fail_at(opened, input, "has a `(` that is never closed"),
        None => fail(input, "needs an operator or a `)` here"),
    }
}

fn named(input: &mut Input) -> Parsed<Id> {
    let left = input.len();
    let name = take_while(1.., continues_name).parse_next(input)?;
    skip_spaces(input)?;
    let variables = input.state.variables;
    let variable = variables.iter().find(|(known, _)| known == name);
    let is_called = input.starts_with('(');
    match variable {
        _ if is_called && (variable.is_none() || functions().any(|own| own == name)) => {
            call(name, left, input)
        }
        Some((_, index)) => Ok(input.state.graph.variable(*index)),
        None if name == "pi" => Ok(input.state.graph.number(std::f64::consts::PI)),
        None if functions().any(|own| own == name) => {
            fail_at(left, input, format!("needs brackets after `{name}`"))
        }
        None => {
            let known = variables.iter().map(|(known, _)| known.as_str()).chain(["pi"]);
            fail_at(left, input, format!("has the unknown name `{name}`{}", suggest(name, known)))
        }
    }
}

fn functions() -> impl Iterator<Item = &'static str> {
    UNARY
        .iter()
        .map(|(name, _)| *name)
        .chain(BINARY.iter().map(|(name, _)| *name))
        .chain(["between"])
}

/// `left` is the place of the function's name.
fn call(name: &str, left: usize, input: &mut Input) -> Parsed<Id> {
    let of_one = UNARY.iter().find(|(own, _)| *own == name);
    let of_two = BINARY.iter().find(|(own, _)| *own == name);
    if functions().all(|own| own != name) {
        let hint = suggest(name, functions());
        return fail_at(left, input, format!("has the unknown function `{name}`{hint}"));
    }
    match (of_one, of_two, &bracketed(input)?[..]) {
        (Some((_, operation)), _, &[x]) => Ok(input.state.graph.unary(*operation, x)),
        (_, Some((_, operation)), &[x, y]) => Ok(input.state.graph.binary(*operation, x, y)),
        (None, None, &[x, low, high]) => Ok(input.state.graph.between(x, low, high)),
        (_, _, given) => {
            let needed = of_one.map(|_| "one").or(of_two.map(|_| "two")).unwrap_or("three");
            let given = given.len();
            fail_at(left, input, format!("gives `{name}` {given} arguments, but it takes {needed}"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Program;
    use super::*;
    use proptest::prelude::*;

    /// At `angle = 3`.
    fn value(text: &str) -> Result<f64, String> {
        let mut graph = Graph::default();
        let formula = parse(text, &[("angle".into(), 0)], &mut graph)?;
        graph.derivatives(&[formula], 0);
        Ok(Program::new(&graph, &[formula], 1).values(&[3.0])[0])
    }

    #[test]
    fn precedence_is_that_of_mathematics() {
        let cases = [
            ("-angle^2", -9.0),
            ("2^3^2", 512.0),
            ("2^-1 * 4", 2.0),
            ("12 / angle / 2", 2.0),
            ("1 - 2 - angle", -4.0),
            (" - ( 1+angle ) * -2 ", 8.0),
            ("2 * angle**2", 18.0),
            ("1e-20 * angle", 1e-20 * 3.0),
            ("max(.5, cos(pi)) + 2.", 2.5),
        ];
        cases.into_iter().for_each(|(text, expected)| assert_eq!(value(text), Ok(expected)));
    }

    #[test]
    fn errors_mark_their_place() {
        let expected = "has the unknown name `angel`; did you mean `angle`?
    1 + sin(angel)
            ^";
        assert_eq!(value("1 + sin(angel)").unwrap_err(), expected);
        let cases = [
            ("2 angle", "needs an operator"),
            ("angle(2)", "needs an operator"),
            ("1 +", "needs a number"),
            ("", "needs a number"),
            ("(1", "never closed"),
            ("1)", "with no `(`"),
            ("sine(1)", "did you mean `sin`"),
            ("sin 1", "needs brackets"),
            ("min(1)", "takes two"),
            ("1.2.3", "no finite number"),
            ("1e999", "no finite number"),
        ];
        for (text, part) in cases {
            assert!(value(text).unwrap_err().contains(part), "{text}: {:?}", value(text));
        }
    }

    #[test]
    fn the_longest_and_deepest_formulas_do_not_overflow_the_stack() {
        assert_eq!(value(&("-".repeat(FORMULA_LENGTH - 1) + "1")), Ok(-1.0));
        assert_eq!(value(&("1^".repeat(FORMULA_LENGTH / 2 - 1) + "1")), Ok(1.0));
        assert!(value(&"(".repeat(FORMULA_LENGTH)).unwrap_err().contains("deep"));
        assert!(value(&"1".repeat(FORMULA_LENGTH + 1)).unwrap_err().contains("limit"));
    }

    proptest! {
        #[test]
        fn any_text_gets_a_value_or_a_marked_error(
            text in r"(angle|sin|max|pi|[0-9.e]|[-+*/^(), ]|[−é\n]|\PC){0,30}"
        ) {
            prop_assert!(value(&text).err().is_none_or(|error| error.ends_with('^')));
        }
    }
}
