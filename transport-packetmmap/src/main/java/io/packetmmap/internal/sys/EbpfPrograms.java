package io.packetmmap.internal.sys;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import java.nio.file.Path;

/** Opens descriptors of eBPF programs and maps, which the caller closes. */
public final class EbpfPrograms {
    /** Enough of a {@code bpf_attr} for each command here. */
    private static final int REQUEST_SIZE = 48;

    private EbpfPrograms() {}

    public static FileDescriptor duplicate(int fd) throws IOException {
        return new FileDescriptor(Native.check("dup(eBPF program " + fd + ")", Native.dup(fd)));
    }

    public static FileDescriptor openPinned(Path path) throws IOException {
        String name = path.toAbsolutePath().toString();
        ByteBuffer text = direct(Native.cString(name));
        try {
            ByteBuffer request = Native.struct(REQUEST_SIZE).putLong(Native.address(text));
            return open("BPF_OBJ_GET, " + Printable.escape(name), Linux.BPF_OBJ_GET, request);
        } finally {
            Reference.reachabilityFence(text);
        }
    }

    /** Makes an array of one 32-bit number. */
    public static FileDescriptor newCounter() throws IOException {
        ByteBuffer request = Native.struct(REQUEST_SIZE).putInt(Linux.BPF_MAP_TYPE_ARRAY);
        return open(
                "BPF_MAP_CREATE",
                Linux.BPF_MAP_CREATE,
                request.putInt(4).putInt(4).putInt(1));
    }

    public static FileDescriptor loadSocketFilter(long... instructions) throws IOException {
        ByteBuffer code = Native.directStruct(Long.BYTES * instructions.length);
        code.asLongBuffer().put(instructions);
        ByteBuffer licence = direct(Native.cString("Apache-2.0"));
        try {
            ByteBuffer request = Native.struct(REQUEST_SIZE)
                    .putInt(Linux.BPF_PROG_TYPE_SOCKET_FILTER)
                    .putInt(instructions.length)
                    .putLong(Native.address(code))
                    .putLong(Native.address(licence));
            return open("BPF_PROG_LOAD", Linux.BPF_PROG_LOAD, request);
        } finally {
            Reference.reachabilityFence(code);
            Reference.reachabilityFence(licence);
        }
    }

    private static ByteBuffer direct(byte[] bytes) {
        return Native.directStruct(bytes.length).put(bytes);
    }

    private static FileDescriptor open(String what, int command, ByteBuffer request) throws IOException {
        return new FileDescriptor(Native.check("bpf(" + what + ")", Native.bpf(command, request.array())));
    }
}
