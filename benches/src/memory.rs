//! How far the process grows while a guard meets a million different credentials.

use crate::Fallible;

fn resident_mib() -> Fallible<f64> {
    let status = std::fs::read_to_string("/proc/self/status")
        .map_err(|_| "memory is measured on Linux only")?;
    let kib =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.trim().strip_suffix(" kB"));
    Ok(kib.ok_or("no VmRSS")?.parse::<f64>()? / 1024.0)
}

pub fn print_heading() {
    println!(
        "{:28} {:>9} {:>9} {:>9} {:>9} {:>9}",
        "Memory grown, MiB, after", "100,000", "250,000", "500,000", "750,000", "1,000,000"
    );
}

pub fn flood(what: &str, mut next_thousand: impl FnMut(usize)) -> Fallible {
    let before = resident_mib()?;
    print!("{what:28}");
    for thousand in 1..=1_000 {
        next_thousand(thousand);
        if [100, 250, 500, 750, 1_000].contains(&thousand) {
            print!(" {:9.1}", resident_mib()? - before);
        }
    }
    println!();
    Ok(())
}
