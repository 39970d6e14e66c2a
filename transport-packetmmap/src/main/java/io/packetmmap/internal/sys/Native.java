package io.packetmmap.internal.sys;

import io.netty.channel.unix.Errors;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** The JNI functions. A system call returns its result or {@code -errno}, and never blocks on a socket. */
public final class Native {
    @SuppressWarnings("StaticAssignmentOfThrowable") // It is handed out as a cause, never thrown.
    private static final @Nullable Throwable UNAVAILABILITY_CAUSE = NativeLoader.load();

    private Native() {}

    public static @Nullable Throwable unavailabilityCause() {
        return UNAVAILABILITY_CAUSE;
    }

    /** Returns the result of a call, or throws its error. */
    public static int check(String call, int result) throws IOException {
        return (int) check(call, (long) result);
    }

    public static long check(String call, long result) throws IOException {
        if (result < 0) {
            throw failure(call, (int) result);
        }
        return result;
    }

    /** Returns the exception for a call's {@code -errno}. It names the cause and the cure, where they are known. */
    public static IOException failure(String call, int result) {
        IOException bare = Errors.newIOException(call, result);
        String advice = Refusals.adviceOn(call, -result);
        return advice == null ? bare : new IOException(advice + " (" + bare.getMessage() + ")", bare);
    }

    /** Returns the positive error number behind an exception of {@link #check}, or 0. */
    public static int errno(IOException failure) {
        Throwable bare = failure.getCause() == null ? failure : failure.getCause();
        return bare instanceof Errors.NativeIoException error ? -error.expectedErr() : 0;
    }

    /** Returns a zeroed C struct on the heap. */
    public static ByteBuffer struct(int size) {
        return ByteBuffer.allocate(size).order(ByteOrder.nativeOrder());
    }

    /** Returns one that has an {@link #address}. */
    static ByteBuffer directStruct(int size) {
        return ByteBuffer.allocateDirect(size).order(ByteOrder.nativeOrder());
    }

    static byte[] cString(String text) {
        byte[] bytes = text.getBytes(StandardCharsets.UTF_8);
        return Arrays.copyOf(bytes, bytes.length + 1);
    }

    static native int socket(int family, int mode, int protocol);

    static native int dup(int fd);

    static native int bind(int fd, byte[] address);

    static native int setsockopt(int fd, int level, int name, byte[] value);

    static native int getsockopt(int fd, int level, int name, byte[] value);

    /** A {@code setsockopt} whose value is a classic BPF program. */
    static native int setProgram(int fd, int level, int name, byte[] code);

    static native int ioctl(int fd, int request, long argument);

    static native int getsockname(int fd, byte[] address);

    /** Sends no bytes of its own, which makes a packet socket send its TX ring. */
    static native int sendto(int fd, long address, int addressLength);

    static native int poll(int fd);

    static native int recvmsg(int fd, long data, int length, long control, int controlLength, int flags);

    public static native long mmap(long address, long length, int flags, int fd);

    /** Moves a mapping over another of the same length, atomically for readers. */
    public static native long mremap(long from, long length, long to);

    public static native int munmap(long address, long length);

    public static native int madvise(long address, long length, int advice);

    static native int bpf(int command, byte[] request);

    public static native int pageSize();

    public static native ByteBuffer wrap(long address, int length);

    public static native long address(ByteBuffer direct);

    static native boolean pcapLoad(long file);

    static native long pcapOpenDead(int linkType, int snapLength);

    static native long pcapCreate(long device);

    static native int pcapActivate(long handle, int protocol, int bufferSize);

    static native byte @Nullable [] pcapCompile(long handle, long expression);

    static native byte[] pcapError(long handle);

    static native void pcapClose(long handle);
}
