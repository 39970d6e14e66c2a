package io.packetmmap.examples.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedOutputStream;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.nio.ByteBuffer;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * Standard output, or a named pipe. A failure to write stops the command, and quietly so if a pipe's reader has gone. A
 * reader that has stalled cannot hold up a signal.
 */
final class Output extends OutputStream {
    /** A reader that takes this much now and then counts as alive. */
    private static final int PIECE_BYTES = 16 * 1024;

    private static final long STALLED_NANOS = 500_000_000;
    private static final long TOO_SLOW_NANOS = 3_000_000_000L;
    private static final long SIGNAL_DELAY_MILLIS = 250;
    private static final long NOT_WRITING = Long.MIN_VALUE;
    private static final List<Output> ALL = new CopyOnWriteArrayList<>();

    static final Output STANDARD = of(new FileOutputStream(FileDescriptor.out), Path.of("/proc/self/fd/1"), true);

    /** Unlike a stream, it can be closed under a thread that is blocked in it. */
    private final FileChannel channel;

    private final boolean pipe;
    private final boolean disk;
    private final boolean vital;
    private volatile long writingSince = NOT_WRITING;
    private volatile boolean readerGone;
    private volatile @Nullable IOException failure;

    private Output(FileChannel channel, Path path, boolean vital) {
        this.channel = channel;
        this.vital = vital;
        pipe = isPipe(path);
        disk = Files.isRegularFile(path);
    }

    private static Output of(FileOutputStream stream, Path path, boolean vital) {
        Output output = new Output(stream.getChannel(), path, vital);
        ALL.add(output);
        return output;
    }

    /** Waits for the pipe's reader. */
    static Output openPipe(Path path) throws IOException {
        return of(Service.unlessStopped(() -> new FileOutputStream(path.toFile())), path, true);
    }

    /** Makes these rules hold for all that a command prints. */
    static void replaceSystemStreams() {
        Output errors = of(new FileOutputStream(FileDescriptor.err), Path.of("/proc/self/fd/2"), false);
        System.setOut(new PrintStream(new BufferedOutputStream(STANDARD), true, UTF_8));
        System.setErr(new PrintStream(new BufferedOutputStream(errors), true, UTF_8));
    }

    /** A socket counts too. The text of an exception would not tell a closed pipe, since it is translated. */
    static boolean isPipe(Path path) {
        try {
            int type = (Integer) Files.getAttribute(path, "unix:mode") >> 12;
            return type == 1 || type == 12;
        } catch (IOException noSuchFile) {
            return false;
        }
    }

    /** Ends the writes that keep the command from obeying a signal. */
    static void abandonStalled(long signalledAt) {
        long now = System.nanoTime();
        for (Output output : ALL) {
            long since = output.writingSince;
            if (since != NOT_WRITING && !output.disk) {
                boolean stalled = Math.min(now - since, now - signalledAt) > STALLED_NANOS;
                if (stalled || (output.vital && now - signalledAt > TOO_SLOW_NANOS)) {
                    Service.closeQuietly(output.channel);
                }
            }
        }
    }

    /** Returns the error that a {@link PrintStream} has kept to itself, or null. */
    @Nullable
    IOException failure() {
        return failure;
    }

    @Override
    public void write(int value) throws IOException {
        write(new byte[] {(byte) value}, 0, 1);
    }

    @Override
    public void write(byte[] bytes, int offset, int length) throws IOException {
        try {
            for (int done = 0; done < length; ) {
                writingSince = System.nanoTime();
                ByteBuffer piece = ByteBuffer.wrap(
                        bytes, offset + done, disk ? length - done : Math.min(length - done, PIECE_BYTES));
                int count;
                while ((count = channel.write(piece)) == 0) {
                    // Another program has made the descriptor non-blocking.
                    LockSupport.parkNanos(1_000_000);
                }
                done += count;
            }
        } catch (IOException e) {
            throw vital ? stopCommand(e) : e;
        } finally {
            writingSince = NOT_WRITING;
        }
    }

    private IOException stopCommand(IOException cause) {
        boolean abandoned = cause instanceof ClosedChannelException;
        if (!abandoned && !pipe) {
            IOException error = new IOException("cannot write the output: " + cause.getMessage(), cause);
            failure = error;
            Service.stop();
            return error;
        }
        // Ctrl-C goes to the reader too, which may be gone before the signal is handled here. The counters are then
        // due.
        if (!readerGone && !Service.awaitSignal(SIGNAL_DELAY_MILLIS)) {
            readerGone = true;
            System.setErr(new PrintStream(OutputStream.nullOutputStream(), false, UTF_8));
        }
        Service.stop();
        return new Service.Stopped();
    }

    @Override
    public void close() throws IOException {
        channel.close();
    }
}
