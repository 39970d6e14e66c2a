package io.packetmmap.link;

import io.netty.buffer.AbstractReferenceCountedByteBuf;
import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.wire.Ethernet;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * One frame as it was on the wire, from its link header on, and what the kernel or a capture file knows about it.
 *
 * <pre>{@code
 * protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
 *     if (frame.etherType() == EtherType.LLDP) {
 *         neighbours.put(frame.source(), frame.timestampNanos());
 *     }
 * }
 * }</pre>
 *
 * <p>It is an ordinary {@link ByteBuf}: one thread uses it at a time, and whoever consumes it releases it, on any
 * thread and however late. The metadata describes the frame as it arrived, and may be read until the release. Only
 * for outgoing and cooked frames, and for the tag {@code 0x9100}, are the EtherType and the tag read from the bytes. A
 * slice or a duplicate is a plain buffer, from which {@link #containing} leads back to the frame; a copy has no metadata.
 *
 * <p>Make one with {@link #builder()}. Do not extend this class: it may gain methods.
 *
 * <p>The kernel may keep the pages behind a {@code ByteBuffer} or an address, as in a zero-copy send, so asking for
 * one first copies the frame out of the ring. Netty's buffers copy from each other by {@code memoryAddress()} and
 * {@code nioBuffers()}, so these two point into the ring during the frame's own {@code channelRead}, unless it has
 * been retained or written. If such a frame is kept after all, it leaves the ring at once, and that channel copies for
 * every view from then on.
 *
 * <p>After the frame has moved or grown, an older view keeps its bytes, and their memory, but does not follow later
 * writes. A frame that grows while it has other references keeps its older memory too.
 */
@SuppressWarnings("InvalidBlockTag") // Error Prone does not know that @hidden is for members too.
public abstract class FrameBuf extends AbstractReferenceCountedByteBuf {
    /** Counts the frames that this object has stood for. */
    int generation;

    /**
     * For this library's own subclasses.
     *
     * @hidden
     */
    protected FrameBuf(int maxCapacity) {
        super(maxCapacity);
    }

    /** Returns a builder of Ethernet frames with no metadata set. */
    public static Builder builder() {
        return new Builder();
    }

    /**
     * Returns the frame that a buffer is, or is a slice or a duplicate of; or null. It gives the metadata of a
     * payload, such as a server's child reads. The frame shares its reference count with the buffer.
     */
    public static @Nullable FrameBuf containing(ByteBuf buffer) {
        ByteBuf each = buffer;
        while (each != null && !(each instanceof FrameBuf)) {
            each = each.unwrap();
        }
        return (FrameBuf) each;
    }

    /** Returns when the frame was seen, in nanoseconds since 1970. */
    public abstract long timestampNanos();

    /** Returns who took {@link #timestampNanos()}. */
    public abstract TimestampSource timestampSource();

    /** Returns the length of the whole frame, VLAN tag included, even if only its start is here. */
    public abstract int wireLength();

    /** Returns whether the frame was cut short, by a snap length or for want of room. */
    public abstract boolean isTruncated();

    /** Returns the kernel's index of the interface, or the interface's number in a capture file. */
    public abstract int interfaceIndex();

    /** Returns the header that the bytes start with. */
    public abstract LinkType linkType();

    /** Returns the kernel's {@code ARPHRD_} number for the interface, or 0 if unknown. */
    public abstract int hardwareType();

    /** Returns whom the frame was for. */
    public abstract PacketType packetType();

    /** Returns the EtherType behind the outer VLAN tag, {@link EtherType#LLC} for 802.3, or 0 if unknown. */
    public abstract int etherType();

    /** Returns the index at which the layer that {@link #etherType()} names begins, or 0 if unknown. */
    public abstract int networkOffset();

    /** Returns the sender, or null if unknown or if the link has no MAC addresses. */
    public abstract @Nullable MacAddress source();

    /** Returns the EtherType of the outer VLAN tag, or 0 if the frame has no tag. */
    public abstract int vlanTpid();

    /** Returns the 16 bits of priority, drop flag and id in the outer VLAN tag, or 0 if the frame has no tag. */
    public abstract int vlanTci();

    /** Returns the id in the outer VLAN tag, or {@link PacketAddress#NO_VLAN}. */
    public final int vlanId() {
        return vlanTpid() == 0 ? PacketAddress.NO_VLAN : vlanTci() & Ethernet.MAX_VLAN_ID;
    }

    /** Returns what the kernel knows of the transport checksum. */
    public abstract ChecksumState checksumState();

    /** Returns whether offloading has made this one frame of several TCP segments. */
    public abstract boolean isTcpAggregate();

    /** Returns the kernel's hash of the frame's flow, or 0 unless the channel asked for it. */
    public abstract int flowHash();

    /** Returns the work left for a device, or null if there is none or the channel did not ask for it. */
    public abstract @Nullable Offload offload();

    /** Returns what a capture file says of this frame: names, comments, and whether it ends in an FCS. */
    public CaptureNotes notes() {
        return CaptureNotes.NONE;
    }

    /** Returns a builder that holds this frame's metadata, to put it on a copy. */
    public final Builder toBuilder() {
        Builder builder = new Builder()
                .timestamp(timestampNanos(), timestampSource())
                .interfaceIndex(interfaceIndex())
                .linkType(linkType())
                .packetType(packetType())
                .etherType(etherType())
                .checksumState(checksumState())
                .flowHash(flowHash())
                .notes(notes())
                .offload(offload());
        builder.wireLength = isTruncated() ? wireLength() : 0;
        builder.hardwareType = hardwareType();
        builder.networkOffset = networkOffset();
        builder.tcpAggregate = isTcpAggregate();
        return builder;
    }

    /**
     * Returns a slice that can grow, over whatever follows it in the frame and beyond. It shares the frame's reference
     * count.
     */
    public final ByteBuf payload(int index, int length) {
        ensureAccessible();
        sliced();
        return new FrameSlice.Growing(this, index, length);
    }

    @Override
    public ByteBuf slice(int index, int length) {
        ensureAccessible();
        sliced();
        return new FrameSlice(this, index, length);
    }

    /**
     * For this library's own subclasses: tells that a slice is being made.
     *
     * @hidden
     */
    protected void sliced() {}

    /**
     * For this library's own subclasses: before the object stands for another frame, this ends its slices.
     *
     * @hidden
     */
    protected final void endSlices() {
        generation++;
    }

    @Override
    public FrameBuf retain() {
        super.retain();
        return this;
    }

    @Override
    public FrameBuf retain(int increment) {
        super.retain(increment);
        return this;
    }

    /** Puts metadata on bytes. Not thread-safe; may be used for many frames. */
    public static final class Builder {
        long timestampNanos;
        TimestampSource timestampSource = TimestampSource.UNKNOWN;
        int wireLength;
        int interfaceIndex;
        LinkType linkType = LinkType.ETHERNET;
        int hardwareType;
        PacketType packetType = PacketType.UNKNOWN;
        int etherType;
        int networkOffset;
        ChecksumState checksumState = ChecksumState.UNKNOWN;
        boolean tcpAggregate;
        int flowHash;
        CaptureNotes notes = CaptureNotes.NONE;

        @Nullable
        Offload offload;

        private Builder() {}

        /** Sets the time, in nanoseconds since 1970, and who took it. */
        public Builder timestamp(long nanos, TimestampSource source) {
            timestampSource = Objects.requireNonNull(source, "source");
            timestampNanos = nanos;
            return this;
        }

        /** Sets the length of the whole frame. The frame is truncated if it has fewer bytes than this. */
        public Builder wireLength(int length) {
            wireLength = Ranges.check("wireLength", length, 0, Integer.MAX_VALUE);
            return this;
        }

        /** Sets the interface's index. */
        public Builder interfaceIndex(int index) {
            interfaceIndex = index;
            return this;
        }

        /** Sets the header that the bytes start with. */
        public Builder linkType(LinkType type) {
            linkType = Objects.requireNonNull(type, "type");
            return this;
        }

        /** Sets whom the frame was for. */
        public Builder packetType(PacketType type) {
            packetType = Objects.requireNonNull(type, "type");
            return this;
        }

        /** Sets the EtherType. If left at 0, the frame's header gives it. */
        public Builder etherType(int etherType) {
            this.etherType = Ranges.check("etherType", etherType, 0, 0xffff);
            return this;
        }

        /** Sets what is known of the transport checksum. */
        public Builder checksumState(ChecksumState state) {
            checksumState = Objects.requireNonNull(state, "state");
            return this;
        }

        /** Sets the hash of the frame's flow. */
        public Builder flowHash(int hash) {
            flowHash = hash;
            return this;
        }

        /** Sets what a capture file says of the frame. */
        public Builder notes(CaptureNotes notes) {
            this.notes = Objects.requireNonNull(notes, "notes");
            return this;
        }

        /** Sets the work that a device must do when the frame is sent. */
        public Builder offload(@Nullable Offload work) {
            offload = work;
            return this;
        }

        /**
         * Returns a frame over the readable bytes of a buffer, with no copy, and takes over the caller's reference to
         * it. The source, the VLAN tag and whatever else was not set are read from an Ethernet or cooked header.
         */
        public FrameBuf build(ByteBuf bytes) {
            return new WrappedFrameBuf(this, bytes);
        }
    }
}
