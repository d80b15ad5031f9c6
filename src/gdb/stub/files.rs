//! What GDB fetches: the target description and the symbol files. No other file can be opened.

use gdbstub::common::Pid;
use gdbstub::target::ext::exec_file::ExecFile;
use gdbstub::target::ext::host_io::{
    FsKind, HostIo, HostIoClose, HostIoCloseOps, HostIoErrno as Errno, HostIoError, HostIoFstat,
    HostIoFstatOps, HostIoOpen, HostIoOpenFlags, HostIoOpenMode, HostIoOpenOps, HostIoPread,
    HostIoPreadOps, HostIoResult, HostIoSetfs, HostIoSetfsOps, HostIoStat,
};
use gdbstub::target::ext::libraries::Libraries;
use gdbstub::target::ext::target_description_xml_override::TargetDescriptionXmlOverride;
use gdbstub::target::{TargetError, TargetResult};

use super::Stub;
use crate::gdb::libraries::File;
use crate::gdb::packet;

fn copy(bytes: &[u8], offset: u64, length: usize, buffer: &mut [u8]) -> usize {
    let part = packet::window(bytes, offset, length.min(buffer.len()));
    buffer[..part.len()].copy_from_slice(part);
    part.len()
}

impl Stub<'_> {
    fn files(&self) -> impl Iterator<Item = &File> {
        self.state
            .libraries
            .iter()
            .flat_map(|libraries| libraries.files())
    }

    fn opened(&self, descriptor: u32) -> HostIoResult<&File, Self> {
        self.files()
            .find(|file| file.number == descriptor)
            .ok_or(HostIoError::Errno(Errno::EBADF))
    }
}

impl TargetDescriptionXmlOverride for Stub<'_> {
    fn target_description_xml(
        &self,
        annex: &[u8],
        offset: u64,
        length: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        if annex != b"target.xml" {
            return Err(TargetError::Errno(0));
        }
        Ok(copy(
            self.state.layout.description().as_bytes(),
            offset,
            length,
            buffer,
        ))
    }
}

impl ExecFile for Stub<'_> {
    fn get_exec_file(
        &self,
        _: Option<Pid>,
        offset: u64,
        length: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let libraries = self.state.libraries.as_ref().ok_or(())?;
        Ok(copy(
            libraries.executable.path.as_bytes(),
            offset,
            length,
            buffer,
        ))
    }
}

impl Libraries for Stub<'_> {
    fn get_libraries(
        &self,
        offset: u64,
        length: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let libraries = self.state.libraries.as_ref().ok_or(())?;
        Ok(copy(libraries.list().as_bytes(), offset, length, buffer))
    }
}

impl HostIo for Stub<'_> {
    fn support_open(&mut self) -> Option<HostIoOpenOps<'_, Self>> {
        Some(self)
    }

    fn support_close(&mut self) -> Option<HostIoCloseOps<'_, Self>> {
        Some(self)
    }

    fn support_pread(&mut self) -> Option<HostIoPreadOps<'_, Self>> {
        Some(self)
    }

    fn support_fstat(&mut self) -> Option<HostIoFstatOps<'_, Self>> {
        Some(self)
    }

    fn support_setfs(&mut self) -> Option<HostIoSetfsOps<'_, Self>> {
        Some(self)
    }
}

impl HostIoOpen for Stub<'_> {
    fn open(
        &mut self,
        path: &[u8],
        flags: HostIoOpenFlags,
        _: HostIoOpenMode,
    ) -> HostIoResult<u32, Self> {
        if flags != HostIoOpenFlags::O_RDONLY {
            return Err(HostIoError::Errno(Errno::EROFS));
        }
        let file = self.files().find(|file| file.path.as_bytes() == path);
        file.map(|file| file.number)
            .ok_or(HostIoError::Errno(Errno::ENOENT))
    }
}

impl HostIoClose for Stub<'_> {
    /// GDB closes a library after it has gone.
    fn close(&mut self, _: u32) -> HostIoResult<(), Self> {
        Ok(())
    }
}

impl HostIoPread for Stub<'_> {
    fn pread(
        &mut self,
        descriptor: u32,
        count: usize,
        offset: u64,
        buffer: &mut [u8],
    ) -> HostIoResult<usize, Self> {
        Ok(copy(&self.opened(descriptor)?.bytes, offset, count, buffer))
    }
}

impl HostIoFstat for Stub<'_> {
    fn fstat(&mut self, descriptor: u32) -> HostIoResult<HostIoStat, Self> {
        let size = self.opened(descriptor)?.bytes.len() as u64;
        Ok(HostIoStat {
            st_dev: 0,
            st_ino: descriptor,
            st_mode: HostIoOpenMode::S_IFREG | HostIoOpenMode::S_IRUSR,
            st_nlink: 1,
            st_uid: 0,
            st_gid: 0,
            st_rdev: 0,
            st_size: size,
            st_blksize: 512,
            st_blocks: size.div_ceil(512),
            st_atime: 0,
            // With no date, GDB does not warn that a source file is newer.
            st_mtime: 0,
            st_ctime: 0,
        })
    }
}

impl HostIoSetfs for Stub<'_> {
    fn setfs(&mut self, _: FsKind) -> HostIoResult<(), Self> {
        Ok(())
    }
}
