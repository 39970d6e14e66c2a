package io.packetmmap.internal.write;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.link.Offload;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** A frame on its way into a TX slot: a header, a payload, and zeros up to a length. One object serves for all. */
public final class TxFrame {
    private static final ByteBuffer NOWHERE = ByteBuffer.allocate(0);

    public final byte[] header = new byte[DatagramHeader.MAX_LENGTH];
    public int headerLength;
    public int length;

    /** With offsets from the payload's start. */
    public @Nullable Offload offload;

    // The payload is in the buffer, or with none in the memory.
    public @Nullable ByteBuf buffer;

    private ByteBuffer memory = NOWHERE;
    public int offset;
    public int payloadLength;
    public boolean isShared;

    /** The payload is shared if its holder can still be reached by the user, whatever its own reference count. */
    public void setPayload(ByteBuf payload, boolean shared) {
        buffer = payload;
        offset = payload.readerIndex();
        payloadLength = payload.readableBytes();
        isShared = shared;
        setOffload(Offload.of(payload));
    }

    @SuppressWarnings("ReferenceEquality") // Storing a reference costs a GC barrier, and it is mostly the same one.
    public void setPayload(ByteBuffer bytes, int from, int count) {
        buffer = null;
        if (memory != bytes) {
            memory = bytes;
        }
        offset = from;
        payloadLength = count;
    }

    /** Lets go of the payload, so that the leak detector can see it. */
    public void clear() {
        setPayload(NOWHERE, 0, 0);
    }

    /** Storing a reference costs a GC barrier, and it is mostly null. */
    void setOffload(@Nullable Offload work) {
        if (work != null || offload != null) {
            offload = work;
        }
    }

    public int unpaddedLength() {
        return headerLength + payloadLength;
    }

    int byteAt(int index) {
        int at = offset + index - headerLength;
        return (index < headerLength ? header[index] : buffer == null ? memory.get(at) : buffer.getByte(at)) & 0xff;
    }

    /** It moves the target's position and limit. */
    public void copyPayload(ByteBuffer target, int at) {
        target.clear();
        if (buffer == null) {
            target.put(at, memory, offset, payloadLength);
        } else {
            buffer.getBytes(offset, target.limit(at + payloadLength).position(at));
        }
    }
}
