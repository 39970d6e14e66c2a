package io.packetmmap.internal.datagram;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufHolder;
import io.netty.channel.AddressedEnvelope;
import io.netty.util.AbstractReferenceCounted;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.PacketAddress;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Gives a bare payload its recipient on the way through an outbound buffer, as a {@link LinkDatagram} would, but can
 * be used again. No handler ever sees one.
 */
public abstract class ReusedDatagram extends AbstractReferenceCounted
        implements AddressedEnvelope<ByteBuf, PacketAddress>, ByteBufHolder {
    private @Nullable ByteBuf payload;
    private @Nullable PacketAddress recipient;

    /** Takes over the caller's reference to the payload. */
    public final void fill(ByteBuf payload, PacketAddress recipient) {
        this.payload = payload;
        this.recipient = recipient;
        setRefCnt(1);
    }

    /** From now on {@link #content()} throws, which has the writer fail this write. */
    protected final void releasePayload() {
        ByteBuf held = payload;
        payload = null;
        ReferenceCountUtil.safeRelease(held);
    }

    @Override
    public final ByteBuf content() {
        if (payload == null) {
            throw new IllegalStateException("the write was withdrawn");
        }
        return payload;
    }

    @Override
    public final PacketAddress recipient() {
        return Objects.requireNonNull(recipient);
    }

    @Override
    public final @Nullable PacketAddress sender() {
        return null;
    }

    @Override
    public final ByteBufHolder copy() {
        return replace(content().copy());
    }

    @Override
    public final ByteBufHolder duplicate() {
        return replace(content().duplicate());
    }

    @Override
    public final ByteBufHolder retainedDuplicate() {
        return replace(content().retainedDuplicate());
    }

    @Override
    public final ByteBufHolder replace(ByteBuf content) {
        return new LinkDatagram(content, recipient());
    }

    @Override
    public final ReusedDatagram retain() {
        return retain(1);
    }

    @Override
    public final ReusedDatagram retain(int increment) {
        super.retain(increment);
        return this;
    }

    @Override
    public final ReusedDatagram touch() {
        return this;
    }

    @Override
    public final ReusedDatagram touch(Object hint) {
        return this;
    }
}
