package io.packetmmap.pcap;

import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** A capture file is cut short, damaged, past a limit, or not a capture file. The message is safe to print. */
public final class CaptureFileException extends IOException {
    private static final long serialVersionUID = 1;

    /** Where the bad header, record or block starts. */
    private final long offset;

    CaptureFileException(String reason, long offset, @Nullable Throwable cause) {
        super("at offset " + offset + ": " + reason, cause);
        this.offset = offset;
    }

    /** The same problem, in one of several files. */
    CaptureFileException(String fileName, CaptureFileException problem) {
        super(fileName + ": " + problem.getMessage(), problem);
        offset = problem.offset;
    }

    /** Returns where the bad header, record or block starts, counted in uncompressed bytes. */
    public long offset() {
        return offset;
    }
}
