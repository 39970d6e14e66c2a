package io.packetmmap.pcap;

import io.packetmmap.pcap.CaptureParser.Origin;
import java.io.Closeable;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Where a reader's frames come from: one file, or several that are merged. Once it has failed, it throws the same. */
interface FrameSource extends Closeable {
    String CLOSED = "the capture reader is closed";

    /** Returns a parser that is on the next frame until the next call, or null at the end. */
    @Nullable
    CaptureParser nextFrame() throws IOException;

    /** Returns the origin of that frame, which the parser knows only within its own file. */
    Origin origin();

    @Nullable
    FileBatch nextBatch() throws IOException;

    CaptureFormat format();

    List<CaptureInterface> interfaces();

    List<String> comments();

    long droppedFrames();
}
