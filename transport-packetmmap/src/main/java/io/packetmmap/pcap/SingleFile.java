package io.packetmmap.pcap;

import io.packetmmap.pcap.CaptureParser.Origin;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.Channels;
import java.nio.channels.ReadableByteChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The frames of one file or stream, with a parser for each of the files that were joined to make it. */
final class SingleFile implements FrameSource {
    private final CaptureInput input;
    private final CaptureFormat format;
    private CaptureParser parser;
    private long droppedInEarlierFiles;
    /** Once set, the position in the file cannot be trusted. */
    private @Nullable IOException failure;

    /** The thread that has read batches last. */
    private @Nullable Thread batchReader;

    private SingleFile(CaptureInput input) throws IOException {
        this.input = input;
        if (!input.hold(Integer.BYTES)) {
            throw input.error("the file is empty");
        }
        parser = readHeader(input);
        format = parser.format();
    }

    private static CaptureParser readHeader(CaptureInput input) throws IOException {
        int magic = input.getBigEndianInt(0);
        if (magic == PcapngLayout.SECTION_HEADER) {
            return new PcapngParser(input);
        }
        if (PcapLayout.isMagicInEitherOrder(magic)) {
            return new PcapParser(input);
        }
        throw input.error(String.format("not a pcap or pcapng file: it starts with 0x%08x", magic));
    }

    static SingleFile open(Path file) throws IOException {
        ReadableByteChannel channel = Files.newByteChannel(file);
        return open(Channels.newInputStream(channel), channel);
    }

    /** Closes the stream if it fails. */
    static SingleFile open(InputStream stream, @Nullable ReadableByteChannel channel) throws IOException {
        Closeable opened = stream;
        try {
            CaptureInput input = new CaptureInput(stream, channel);
            opened = input;
            return new SingleFile(input);
        } catch (Throwable t) {
            try {
                opened.close();
            } catch (IOException e) {
                t.addSuppressed(e);
            }
            throw t;
        }
    }

    @Override
    public @Nullable CaptureParser nextFrame() throws IOException {
        return next() ? parser : null;
    }

    @Override
    public Origin origin() {
        return parser.origin();
    }

    @Override
    public @Nullable FileBatch nextBatch() throws IOException {
        batchReader = Thread.currentThread();
        if (!input.buffer().isDirect()) {
            input.moveTo(FileBatch.newBuffer());
        }
        if (!next()) {
            FileBatch.giveBack(input.moveToHeap());
            return null;
        }
        FileBatch batch = FileBatch.startingWith(parser);
        input.pin(true);
        try {
            while (parser.next()) {
                batch.add(parser);
            }
        } catch (IOException e) {
            failure = e;
        } finally {
            input.pin(false);
            batch.finish(input);
        }
        return batch;
    }

    private boolean next() throws IOException {
        if (failure != null) {
            throw failure;
        }
        try {
            while (!parser.next()) {
                if (!input.hasBytes()) {
                    return false;
                }
                CaptureParser earlier = parser;
                parser = readHeader(input);
                droppedInEarlierFiles += earlier.droppedFrames();
            }
            return true;
        } catch (IOException e) {
            failure = e;
            throw e;
        }
    }

    @Override
    public CaptureFormat format() {
        return format;
    }

    @Override
    public List<CaptureInterface> interfaces() {
        return parser.interfaces();
    }

    @Override
    public List<String> comments() {
        return parser.comments();
    }

    @Override
    public long droppedFrames() {
        return droppedInEarlierFiles + parser.droppedFrames();
    }

    @Override
    public void close() throws IOException {
        failure = new IOException(CLOSED);
        // Another thread may close in order to end a read that blocks, and that still has the buffer.
        if (Thread.currentThread().equals(batchReader) && input.buffer().isDirect()) {
            FileBatch.giveBack(input.moveToHeap());
        }
        input.close();
    }
}
