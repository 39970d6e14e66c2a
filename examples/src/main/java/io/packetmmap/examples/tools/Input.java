package io.packetmmap.examples.tools;

import io.packetmmap.link.FrameBatch;
import io.packetmmap.pcap.CaptureReader;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FilterInputStream;
import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.FileChannel;
import java.nio.file.AccessMode;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** Reads a capture from a file or a pipe. A pipe that is silent cannot hold up a signal. */
final class Input {
    static final String STANDARD = "-";

    private Input() {}

    static CaptureReader open(String name) throws IOException {
        if (name.equals(STANDARD)) {
            return openPipe(new FileInputStream(FileDescriptor.in).getChannel());
        }
        Path path = Path.of(name);
        return Output.isPipe(path)
                ? openPipe(Service.unlessStopped(() -> FileChannel.open(path)))
                : CaptureReader.open(requireFile(path));
    }

    static Path pathOf(String name) {
        return Path.of(name.equals(STANDARD) ? "/proc/self/fd/0" : name);
    }

    /** Fails for a file that cannot be opened, without opening it. */
    static Path requireFile(Path path) throws IOException {
        path.getFileSystem().provider().checkAccess(path, AccessMode.READ);
        if (Files.isDirectory(path)) {
            throw new IOException(path + ": is a directory");
        }
        return path;
    }

    private static CaptureReader openPipe(FileChannel channel) throws IOException {
        Service.onStop(() -> Service.closeQuietly(channel));
        return CaptureReader.open(new FilterInputStream(Channels.newInputStream(channel)) {
            @Override
            public int read(byte[] into, int offset, int length) throws IOException {
                try {
                    return in.read(into, offset, length);
                } catch (ClosedChannelException e) {
                    throw new Service.Stopped();
                }
            }
        });
    }

    /** Returns the next batch, or null at the end of the file and once the command is stopped. */
    static @Nullable FrameBatch next(CaptureReader reader) throws IOException {
        try {
            return Service.isStopping() ? null : reader.readBatch();
        } catch (Service.Stopped e) {
            return null;
        }
    }
}
