package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.CompositeByteBuf;
import org.jspecify.annotations.Nullable;

/**
 * The work that a frame still needs from a device: a checksum to fill in, and perhaps cutting into segments. Offsets
 * count from the first byte of the frame.
 *
 * @param checksumStart where summing begins, or -1 if the checksum is complete
 * @param checksumOffset where the sum goes, counted from {@code checksumStart}
 * @param segmentType 0 for none, or one of the constants, perhaps with {@link #ECN} added
 * @param segmentSize the payload bytes in each segment
 */
public record Offload(int checksumStart, int checksumOffset, int segmentType, int segmentSize) {
    /** Segments of TCP over IPv4. */
    public static final int TCP_IPV4 = 1;

    /** Segments of TCP over IPv6. */
    public static final int TCP_IPV6 = 4;

    /** UDP datagrams. */
    public static final int UDP = 5;

    /** The TCP stream uses explicit congestion notification. */
    public static final int ECN = 0x80;

    /** Checks that each value fits the kernel's field for it. */
    public Offload {
        Ranges.check("checksumStart", checksumStart, -1, 0xffff);
        Ranges.check("checksumOffset", checksumOffset, 0, 0xffff);
        Ranges.check("segmentType", segmentType, 0, 0xff);
        Ranges.check("segmentSize", segmentSize, 0, 0xffff);
    }

    /**
     * Returns the work that the readable bytes of a buffer still need, with offsets from the first of them; or null. The
     * buffer may be a frame, a slice or a duplicate of one, or a composite with such a part.
     *
     * @throws IllegalArgumentException for a slice of such a composite, which hides where it starts
     */
    public static @Nullable Offload of(ByteBuf buffer) {
        return find(buffer, buffer.readerIndex(), buffer.readableBytes());
    }

    private static @Nullable Offload find(ByteBuf buffer, int start, int length) {
        if (buffer instanceof FrameBuf frame) {
            Offload work = frame.offload();
            boolean isWhole = start == 0 && length == frame.writerIndex();
            return work == null || isWhole ? work : work.within(start, length);
        }
        if (buffer instanceof CompositeByteBuf parts) {
            return findInParts(parts, start, length);
        }
        ByteBuf whole = buffer.unwrap();
        if (whole == null) {
            return null;
        }
        if (buffer instanceof FrameSlice slice) {
            return find(whole, start + slice.offset, length);
        }
        if (whole.capacity() == buffer.capacity()) {
            return find(whole, start, length);
        }
        if (find(whole, 0, whole.capacity()) != null) {
            throw new IllegalArgumentException(
                    "a slice of a composite buffer has lost the place of its frame's offload."
                            + " Slice the frame, and compose the slices");
        }
        return null;
    }

    /** A frame may have been cut in two, to insert a tag. The part in which its checksum starts tells the offset. */
    private static @Nullable Offload findInParts(CompositeByteBuf parts, int start, int length) {
        for (int i = 0; i < parts.numComponents(); i++) {
            ByteBuf part = parts.internalComponent(i);
            Offload work = find(part, 0, part.capacity());
            Offload moved = work == null ? null : work.within(start - parts.toByteIndex(i), length);
            if (moved != null) {
                return moved;
            }
        }
        return null;
    }

    /** A part that lacks the checksum, such as the payload of a UDP datagram, needs nothing. */
    private @Nullable Offload within(int start, int length) {
        if (checksumStart < 0 || (start == 0 && checksumStart < length)) {
            return this;
        }
        int shifted = checksumStart - start;
        return shifted < 0 || shifted >= length ? null : new Offload(shifted, checksumOffset, segmentType, segmentSize);
    }
}
