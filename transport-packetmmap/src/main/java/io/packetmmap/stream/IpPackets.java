package io.packetmmap.stream;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.IpReassembler;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The step from a frame of any link type to its innermost IP packet, with fragments joined. It needs no closing. */
final class IpPackets {
    /** On the innermost packet, or on the fragment that waits. */
    final PacketHeaders headers = new PacketHeaders();

    /** Whether to give up a fragment whose IPv4 header has a wrong checksum. */
    boolean verifiesChecksums;

    private final IpReassembler reassembler = new IpReassembler();

    /** Has the packet's bytes unless the batch does. */
    private ByteBuf buffer = Unpooled.EMPTY_BUFFER;

    private @Nullable FrameBatch batch;
    private ByteBuf lastCopy = Unpooled.EMPTY_BUFFER;
    private long timestampNanos;

    /** Returns whether there is a packet: false for a frame that is not IP, and for a fragment that completes none. */
    boolean decode(ByteBuf frame) {
        buffer = frame;
        batch = null;
        timestampNanos = frame instanceof FrameBuf known
                ? known.timestampNanos()
                : TimeUnit.MILLISECONDS.toNanos(System.currentTimeMillis());
        return headers.decode(frame) && stepIn();
    }

    /** Does the same for a batch's current frame. */
    @SuppressWarnings("ReferenceEquality")
    boolean decode(FrameBatch frames) {
        // The collector makes a store cost more than a test.
        if (batch != frames) {
            batch = frames;
        }
        timestampNanos = frames.timestampNanos();
        return headers.decode(frames) && stepIn();
    }

    private boolean stepIn() {
        while (true) {
            if (headers.protocol() != IpProtocol.TCP) {
                headers.decodeInnermost();
            }
            if (!headers.isFragment()) {
                return true;
            }
            FrameBuf whole = reassembler.add(withAcceptableChecksum(), timestampNanos);
            if (whole == null) {
                return false;
            }
            // It is on the heap, and left to the collector.
            buffer = whole;
            batch = null;
            if (!headers.decodeJoined(whole)) {
                return false;
            }
        }
    }

    /** The reassembler checks as a host does, but captures are full of wrong checksums. */
    private PacketHeaders withAcceptableChecksum() {
        if (verifiesChecksums || headers.verifyIpChecksum() != ChecksumVerdict.BAD) {
            return headers;
        }
        // All of the frame, so that the fragment stays in its VLANs and tunnels.
        PacketHeaders mended = new PacketHeaders();
        if (batch != null) {
            mended.decode(Unpooled.wrappedBuffer(copy(0, batch.length())), batch.linkType());
        } else {
            LinkType linkType = buffer instanceof FrameBuf frame ? frame.linkType() : LinkType.ETHERNET;
            mended.decode(Unpooled.wrappedBuffer(copy(buffer.readerIndex(), buffer.readableBytes())), linkType);
        }
        mended.decodeInnermost();
        mended.completeChecksums();
        return mended.isFragment() ? mended : headers;
    }

    /** Returns the frame's time stamp, or for a plain buffer the time of day. */
    long timestampNanos() {
        return timestampNanos;
    }

    int getUnsignedByte(int index) {
        return batch == null ? buffer.getUnsignedByte(index) : batch.getUnsignedByte(index);
    }

    byte[] copy(int index, int length) {
        byte[] bytes = new byte[length];
        getBytes(index, bytes, length);
        return bytes;
    }

    private void getBytes(int index, byte[] target, int length) {
        if (batch == null) {
            buffer.getBytes(index, target, 0, length);
        } else {
            batch.getBytes(index, target, 0, length);
        }
    }

    /**
     * Returns bytes of the packet, for a handler to release. Those of a frame are a slice. Those of a batch are a copy,
     * in a buffer that is used again once released: to retain a batch's frame would copy it too, and make garbage.
     */
    ByteBuf retainedSlice(int index, int length) {
        if (batch == null) {
            return buffer.retainedSlice(index, length);
        }
        if (lastCopy.refCnt() != 1 || lastCopy.capacity() < length) {
            if (lastCopy.refCnt() > 0) {
                lastCopy.release();
            }
            lastCopy = Unpooled.wrappedBuffer(new byte[length]);
        }
        getBytes(index, lastCopy.array(), length);
        return lastCopy.setIndex(0, length).markReaderIndex().markWriterIndex().retain();
    }
}
