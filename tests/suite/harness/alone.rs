/// Runs `scenario` in a process of its own, for a test that changes what a whole process shares.
/// `test` is the full name of the test that calls this.
pub(crate) fn alone(test: &str, scenario: impl FnOnce()) {
    const MARK: &str = "GATELAYER_TEST_ALONE";
    if std::env::var_os(MARK).is_some() {
        return scenario();
    }
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    let output = command.args(["--exact", test]).env(MARK, "1").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("ok. 1 passed"), "{printed}");
}
