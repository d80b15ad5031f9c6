//! `--profile` and `--vcd`, for `run` and for `replay`.

use std::path::PathBuf;

use anyhow::Result;

use super::options::machine;
use super::progress::Progress;
use super::tell;
use crate::debug::Session;
use crate::debug::measure::{Profile, Waves, measure};
use crate::debug::recording::Recording;
use crate::text::write_atomically;

#[derive(clap::Args)]
pub struct Measures {
    /// Count the cycles of each word; write a flame graph if FILE ends in .svg, else folded stacks
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,
    /// Write the pins and the running word as waveforms, for GTKWave or PulseView
    #[arg(long, value_name = "FILE")]
    pub vcd: Option<PathBuf>,
}

impl Measures {
    pub fn wanted(&self) -> bool {
        self.profile.is_some() || self.vcd.is_some()
    }

    pub fn write(&self, session: &Session, recording: &Recording) -> Result<()> {
        if !self.wanted() {
            return Ok(());
        }
        let mut profile = self.profile.as_ref().map(|_| Profile::default());
        let mut waves = self.vcd.as_ref().map(|_| Waves::default());
        let mut progress = Progress::new();
        let mut take = |profile: Option<&mut Profile>, waves: Option<&mut Waves>| -> Result<()> {
            let show = |cycle| progress.show("measuring", cycle, recording.end());
            Ok(measure(
                session,
                machine(&recording.program.start)?,
                recording,
                (profile, waves),
                show,
            )?)
        };
        take(profile.as_mut(), waves.as_mut())?;
        if let Some(profile) = profile.as_mut().filter(|profile| profile.is_empty()) {
            *profile = Profile::of_system();
            take(Some(profile), None)?;
        }
        progress.clear();
        if let (Some(path), Some(waves)) = (&self.vcd, waves) {
            for warning in waves.warnings() {
                tell(format_args!("warning: {warning}"));
            }
            write_atomically(path, waves.dump()?.as_bytes())?;
        }
        if let (Some(path), Some(profile)) = (&self.profile, profile) {
            tell(profile.table().trim_end());
            let is_svg = path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
            write_atomically(
                path,
                &if is_svg {
                    profile.flame_graph()?
                } else {
                    profile.folded().into()
                },
            )?;
        }
        Ok(())
    }
}
