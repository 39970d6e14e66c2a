package io.packetmmap.testsuite.filter;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.sun.jna.LastErrorException;
import com.sun.jna.Memory;
import com.sun.jna.Pointer;
import io.packetmmap.testsuite.lab.LibC;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;

/** Loads tiny eBPF socket filters. */
public final class Ebpf {
    private static final long SYS_BPF = System.getProperty("os.arch").equals("aarch64") ? 280 : 321;
    private static final int PROG_LOAD = 5;
    private static final int OBJ_PIN = 6;

    private Ebpf() {}

    /** Returns a program that gives back the low bit of the frame's length, times a factor. */
    public static int oddLength(int factor) throws IOException {
        long[] code = {
            0x1061L, // r0 = skb->len
            0x57L | (1L << 32), // r0 &= 1
            0x27L | ((long) factor << 32), // r0 *= factor
            0x95L // exit
        };
        try (Memory memory = new Memory(64)) {
            memory.write(0, code, 0, code.length);
            memory.setString(32, "Apache-2.0");
            long address = Pointer.nativeValue(memory);
            return call(
                    PROG_LOAD,
                    attribute().putInt(1).putInt(code.length).putLong(address).putLong(address + 32));
        } catch (LastErrorException e) {
            assumeTrue(
                    e.getErrorCode() != 1,
                    "SKIPPED: loading eBPF needs real root, or kernel.unprivileged_bpf_disabled=0");
            throw new IOException(e);
        }
    }

    static void pin(int program, Path path) {
        try (Memory name = new Memory(4096)) {
            name.setString(0, path.toString());
            call(OBJ_PIN, attribute().putLong(Pointer.nativeValue(name)).putInt(program));
        }
    }

    private static ByteBuffer attribute() {
        return ByteBuffer.allocate(64).order(ByteOrder.nativeOrder());
    }

    private static int call(int command, ByteBuffer attribute) {
        return (int) LibC.C.syscall(SYS_BPF, command, attribute.array(), attribute.capacity());
    }
}
