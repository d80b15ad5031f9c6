//! Profiles and waveforms. They are taken by running a recording again on a bare machine, so
//! that measuring cannot change the run.

mod calls;
mod profile;
mod waves;

pub use profile::Profile;
pub use waves::Waves;

use self::calls::Calls;
use super::Session;
use super::recording::{Happening, Recording};
use crate::forth::Forth;
use crate::target::{Access, Alarm, Cycle, Event, Input, Limit, Owner, Target, TargetError, Traps};

/// The cycles in which the CPU saves its registers (PM0044).
const INTERRUPT_ENTRY: Cycle = 9;

struct Walk<'a> {
    target: Box<dyn Target>,
    forth: Option<&'a Forth>,
    calls: Calls<'a>,
    /// For when the user's code is not running: they stop the run when it does.
    watchful: Traps,
    /// Cycles count though no word of the user's is running.
    counts_all: bool,
    /// Not once only the pins are left to follow.
    calls_matter: bool,
    profile: Option<&'a mut Profile>,
    waves: Option<&'a mut Waves>,
}

/// `target` is the recording's machine at cycle 0, and `session` any session on it.
pub fn measure(
    session: &Session,
    target: Box<dyn Target>,
    recording: &Recording,
    (profile, waves): (Option<&mut Profile>, Option<&mut Waves>),
    mut progress: impl FnMut(Cycle),
) -> Result<(), TargetError> {
    let forth = session.forth.as_deref().ok();
    let mut watchful = Traps::default();
    (watchful.alarms.pins, watchful.alarms.resets) = (waves.is_some(), true);
    if let Some(Forth { layout, .. }) = forth {
        let chip = target.chip();
        for area in [
            layout.user_ram..chip.ram.end,
            layout.kernel.end..chip.flash.end,
        ] {
            watchful.set(Owner::Tool, Access::Execute, area);
        }
    }
    let calls = Calls::new(forth, &recording.program.debug_info);
    let counts_all = forth.is_none()
        && (profile.is_some() || !recording.program.debug_info.functions.is_empty());
    let counts_lines = forth.is_some()
        && profile
            .as_ref()
            .is_some_and(|profile| profile.counts_system);
    let mut walk = Walk {
        target,
        forth,
        calls,
        watchful,
        counts_all,
        calls_matter: true,
        profile,
        waves,
    };
    walk.sample_pins()?;
    for entry in recording
        .entries
        .iter()
        .take_while(|_| !session.cancelled())
    {
        walk.run_until(entry.cycle)?;
        match &entry.happening {
            Happening::Input(input) => walk.apply(input)?,
            Happening::Line(_) if counts_lines => walk.counts_all = true,
            Happening::Finished if counts_lines => walk.counts_all = false,
            _ => {}
        }
        progress(entry.cycle);
    }
    if let Some(waves) = walk.waves {
        waves.finish(walk.target.as_ref(), walk.calls.names())?;
    }
    if let Some(profile) = walk.profile {
        profile.finish(&walk.calls);
    }
    Ok(())
}

impl Walk<'_> {
    fn apply(&mut self, input: &Input) -> Result<(), TargetError> {
        self.target.apply(input)?;
        if !matches!(input, Input::Console(_)) {
            self.sample_pins()?;
        }
        Ok(())
    }

    fn sample_pins(&mut self) -> Result<(), TargetError> {
        self.waves
            .iter_mut()
            .try_for_each(|waves| waves.sample_pins(self.target.as_ref()))
    }

    fn run_until(&mut self, end: Cycle) -> Result<(), TargetError> {
        let mut stepping = Traps::default();
        stepping.alarms = self.watchful.alarms;
        stepping.alarms.vectors = u32::MAX;
        while self.target.cycle() < end {
            if self.profile.is_none()
                && self
                    .waves
                    .as_ref()
                    .is_some_and(|waves| !waves.takes_words())
            {
                self.watchful.clear(Owner::Tool);
                (self.counts_all, self.calls_matter) = (false, false);
            }
            let (began, registers) = (self.target.cycle(), self.target.registers()?);
            self.calls.follow(self.target.as_ref(), registers);
            let place = self.calls.place();
            if let Some(waves) = &mut self.waves {
                waves.run_word(self.target.nanoseconds(), place.user_word);
            }
            let (counts, asleep) = (
                self.counts_all || self.calls_matter && place.user_word.is_some(),
                self.target.is_asleep(),
            );
            let events = match (counts, asleep) {
                (true, false) => self.target.run(&stepping, Limit::Instruction)?,
                (true, true) => self.target.run(&stepping, Limit::Cycle(end))?,
                (false, _) => self.target.run(&self.watchful, Limit::Cycle(end))?,
            };
            if !counts {
                self.calls.doubt();
            }
            let mut cycles = self.target.cycle() - began;
            for event in &events {
                match (event, &mut self.waves, &mut self.profile) {
                    (Event::Alarm(Alarm::PinChanged { pin, level }), Some(waves), _) => {
                        waves.set_pin(self.target.nanoseconds(), *pin, *level);
                    }
                    // The step ended with the entry of an interrupt, which is the handler's to pay.
                    (Event::Alarm(Alarm::Interrupted { .. }), _, profile) => {
                        let entry = cycles.min(INTERRUPT_ENTRY);
                        self.calls.interrupt(self.target.registers()?);
                        profile
                            .iter_mut()
                            .for_each(|profile| profile.spend(self.calls.place().node, entry));
                        cycles -= entry;
                    }
                    _ => {}
                }
            }
            if let (Some(profile), true) = (&mut self.profile, counts) {
                profile.spend(
                    if asleep {
                        self.calls.asleep_in(place)
                    } else {
                        place.node
                    },
                    cycles,
                );
                profile.note_depths(
                    self.forth,
                    self.target.chip(),
                    &registers,
                    place.in_user_code,
                );
            }
        }
        self.target.take_output();
        Ok(())
    }
}
