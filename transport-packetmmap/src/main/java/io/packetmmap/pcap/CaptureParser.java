package io.packetmmap.pcap;

import io.packetmmap.link.FrameBuf;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Reads one format. Its constructor has read the file's header. */
interface CaptureParser {
    CaptureFormat format();

    /** Returns the next frame, or null at the end of the file. */
    @Nullable
    FrameBuf next() throws IOException;

    default long droppedFrames() {
        return 0;
    }
}
