use http::Method;

use super::pattern::Pattern;
use crate::SetupError;

/// Which requests a row of a route table is for. See [`Routes::rule`](super::Routes::rule).
#[derive(Clone, Debug)]
pub struct Rule {
    pub(super) matcher: Matcher,
    /// Empty for all.
    methods: Vec<Method>,
}

#[derive(Clone, Debug)]
pub(super) enum Matcher {
    Pattern(Pattern),
    #[cfg(feature = "regex")]
    Regex(regex::Regex),
}

impl Rule {
    /// Every method on the paths that match a [pattern](super#patterns).
    ///
    /// # Errors
    /// If the pattern is malformed.
    pub fn pattern(pattern: &str) -> Result<Self, SetupError> {
        let parsed = Pattern::parse(pattern).map_err(|cause| {
            let start: String = pattern.chars().take(80).collect();
            SetupError::new(format!("the pattern {start:?} is not valid: {cause}"))
        })?;
        Ok(Self { matcher: Matcher::Pattern(parsed), methods: Vec::new() })
    }

    /// Every method on the paths in which a regular expression is found.
    ///
    /// It is searched in each reading, once as sent and once percent-decoded, and `.` matches a
    /// newline too. Unlike patterns, expressions are tried one by one.
    ///
    /// # Errors
    /// If the expression is malformed or huge.
    #[cfg(feature = "regex")]
    pub fn regex(expression: &str) -> Result<Self, SetupError> {
        let regex = regex::RegexBuilder::new(expression).dot_matches_new_line(true).build();
        let regex = regex.map_err(|error| {
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            SetupError::new(format!("the regular expression is not valid: {cause}"))
        })?;
        Ok(Self { matcher: Matcher::Regex(regex), methods: Vec::new() })
    }

    /// Narrows the rule to this method, and to those of other calls. GET covers HEAD.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        if method == Method::GET {
            self.methods.push(Method::HEAD);
        }
        self.methods.push(method);
        self
    }

    pub(super) fn takes(&self, method: &Method) -> bool {
        self.methods.is_empty() || self.methods.contains(method)
    }

    pub(super) fn takes_all_methods_of(&self, other: &Self) -> bool {
        self.methods.is_empty()
            || !other.methods.is_empty() && other.methods.iter().all(|method| self.takes(method))
    }

    pub(super) fn as_pattern(&self) -> Option<&Pattern> {
        match &self.matcher {
            Matcher::Pattern(pattern) => Some(pattern),
            #[cfg(feature = "regex")]
            Matcher::Regex(_) => None,
        }
    }

    #[cfg_attr(not(feature = "regex"), allow(unused_variables))]
    pub(super) fn is_found_in(&self, text: &str) -> bool {
        match &self.matcher {
            Matcher::Pattern(_) => false,
            #[cfg(feature = "regex")]
            Matcher::Regex(regex) => regex.is_match(text),
        }
    }
}
