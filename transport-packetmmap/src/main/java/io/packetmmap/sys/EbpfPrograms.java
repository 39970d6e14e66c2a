package io.packetmmap.sys;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.nio.file.Path;

/** Opens descriptors of eBPF programs, which the caller closes. */
public final class EbpfPrograms {
    private EbpfPrograms() {}

    public static FileDescriptor duplicate(int fd) throws IOException {
        return new FileDescriptor(Native.check("dup(eBPF program " + fd + ")", Native.dup(fd)));
    }

    public static FileDescriptor openPinned(Path path) throws IOException {
        String name = path.toAbsolutePath().toString();
        return new FileDescriptor(Native.check(
                "bpf(BPF_OBJ_GET, " + Printable.escape(name) + ")", Native.bpfObjGet(Native.cString(name))));
    }
}
