use std::rc::Rc;

use super::{Node, Value};
use crate::diagnostic::{Diagnostic, Place, Report};
use crate::text::{check_credential, is_unseen, suspicion};

/// A value, and the place that diagnostics name it by.
#[derive(Clone)]
pub(crate) struct Field<'a> {
    pub(crate) value: &'a Value,
    pub(crate) place: Place,
}

/// A field that has members.
pub(crate) struct Object<'a> {
    members: &'a [(Rc<str>, Node)],
    pub(crate) place: Place,
}

impl<'a> Field<'a> {
    pub(crate) fn text(&self) -> Result<&'a str, Diagnostic> {
        match self.value {
            Value::Text(text) => Ok(text),
            Value::Null => Err(self.place.error("has no value")),
            _ => Err(self.place.error("must be a string")),
        }
    }

    /// A name or password.
    pub(crate) fn credential(&self, report: &mut Report) -> Result<&'a str, Diagnostic> {
        let text = self.text()?;
        check_credential(text).map_err(|cause| self.place.error(cause))?;
        if let Some(cause) = suspicion(text) {
            report.add(self.place.warning(cause));
        }
        Ok(text)
    }

    pub(crate) fn object(&self) -> Result<Object<'a>, Diagnostic> {
        match self.value {
            Value::Map(members) => Ok(Object { members, place: self.place.clone() }),
            Value::Null => Err(self.place.error("is empty")),
            _ => Err(self.place.error("must hold keys and values")),
        }
    }

    /// The items of a list that has some.
    pub(crate) fn items(&self) -> Result<Vec<Field<'a>>, Diagnostic> {
        match self.value {
            Value::List(items) if !items.is_empty() => {
                let item = |(index, node)| child(&self.place, format!("[{index}]"), node);
                Ok(items.iter().enumerate().map(item).collect())
            }
            _ => Err(self.place.error("must be a list with at least one entry")),
        }
    }
}

impl<'a> Object<'a> {
    pub(crate) fn members(&self) -> impl Iterator<Item = (&'a str, Field<'a>)> {
        self.members.iter().map(|(key, node)| (&**key, self.member(key, node)))
    }

    /// The members other than `known`.
    pub(crate) fn others(&self, known: &[&str]) -> impl Iterator<Item = (&'a str, Field<'a>)> {
        self.members().filter(|(key, _)| !known.iter().any(|name| name.eq_ignore_ascii_case(key)))
    }

    /// The member of this name, in any letter case. A repeat, or a twin that differs only in
    /// spaces, is an error: one of them would be ignored.
    pub(crate) fn get(&self, name: &str) -> Result<Option<Field<'a>>, Diagnostic> {
        let is_blank = |c| c == ' ' || is_unseen(c);
        let mut found = None;
        for (key, node) in self
            .members
            .iter()
            .filter(|(key, _)| key.trim_matches(is_blank).eq_ignore_ascii_case(name))
        {
            let field = self.member(name, node);
            if key.len() != name.len() {
                return Err(field.place.error("the key has a stray space or invisible character"));
            }
            if found.is_some() {
                return Err(field.place.error("is given more than once"));
            }
            found = Some(field);
        }
        Ok(found)
    }

    pub(crate) fn require(&self, name: &str) -> Result<Field<'a>, Diagnostic> {
        self.get(name)?.ok_or_else(|| self.place.error(format_args!("`{name}` is missing")))
    }

    fn member(&self, key: &str, node: &'a Node) -> Field<'a> {
        let dot = if self.place.key.is_empty() { "" } else { "." };
        let is_name = |key: &str| key.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
        // A slip such as `{password:hunter2}` or `{password: hunter,2}` puts a secret in a key.
        let is_null = matches!(node.value, Value::Null);
        let step = match key.split_once([':', '=', ' ']) {
            _ if key.starts_with('/') && !(is_null && self.place.key.ends_with(']')) => {
                format!("[{key:?}]")
            }
            Some((name, _)) if !name.is_empty() && !is_null => {
                format!("{dot}{name}…")
            }
            _ if is_null && !is_known_word(key) => format!("{dot}…"),
            _ if is_name(key) => format!("{dot}{key}"),
            _ => format!("[{key:?}]"),
        };
        child(&self.place, step, node)
    }
}

/// Whether a key with no value is one of the formats' own, or nearly.
fn is_known_word(key: &str) -> bool {
    const WORDS: &str = "auth bycredentials byquery customerrorcode databases hashedpassword id login method \
                         mode password routes user version";
    key.len() < 20
        && WORDS.split(' ').any(|word| strsim::osa_distance(word, &key.to_lowercase()) <= 1)
}

fn child<'a>(parent: &Place, step: String, node: &'a Node) -> Field<'a> {
    let step: String = step.chars().take(120).collect();
    let place = Place { key: format!("{}{step}", parent.key), ..parent.at_line(node.line) };
    Field { value: &node.value, place }
}
