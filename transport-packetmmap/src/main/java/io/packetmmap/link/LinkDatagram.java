package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufHolder;
import io.netty.channel.DefaultAddressedEnvelope;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * A payload and its addresses, without the link header: what {@code DatagramPacket} is to UDP. It shares its reference
 * count with its content. The recipient's EtherType and VLAN are those of the frame, and {@link
 * FrameBuf#containing} gives all of a received one's metadata.
 */
public final class LinkDatagram extends DefaultAddressedEnvelope<ByteBuf, PacketAddress> implements ByteBufHolder {
    /** Creates a datagram from the channel's own address. Takes over the caller's reference to the payload. */
    public LinkDatagram(ByteBuf payload, PacketAddress recipient) {
        this(payload, recipient, null);
    }

    /** Creates a datagram from a given sender. Takes over the caller's reference to the payload. */
    public LinkDatagram(ByteBuf payload, PacketAddress recipient, @Nullable PacketAddress sender) {
        super(payload, Objects.requireNonNull(recipient, "recipient"), sender);
    }

    /** Returns when the frame was seen, in nanoseconds since 1970; or 0 if the payload is not part of a frame. */
    public long timestampNanos() {
        FrameBuf frame = FrameBuf.containing(content());
        return frame == null ? 0 : frame.timestampNanos();
    }

    /** Returns what the kernel knows of the TCP or UDP checksum in the payload. */
    public ChecksumState checksumState() {
        FrameBuf frame = FrameBuf.containing(content());
        return frame == null ? ChecksumState.UNKNOWN : frame.checksumState();
    }

    @Override
    public LinkDatagram copy() {
        return replace(content().copy());
    }

    @Override
    public LinkDatagram duplicate() {
        return replace(content().duplicate());
    }

    @Override
    public LinkDatagram retainedDuplicate() {
        return replace(content().retainedDuplicate());
    }

    @Override
    public LinkDatagram replace(ByteBuf content) {
        return new LinkDatagram(content, recipient(), sender());
    }

    @Override
    public LinkDatagram retain() {
        super.retain();
        return this;
    }

    @Override
    public LinkDatagram retain(int increment) {
        super.retain(increment);
        return this;
    }

    @Override
    public LinkDatagram touch() {
        super.touch();
        return this;
    }

    @Override
    public LinkDatagram touch(Object hint) {
        super.touch(hint);
        return this;
    }
}
