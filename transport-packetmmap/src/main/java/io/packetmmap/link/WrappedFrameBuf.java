package io.packetmmap.link;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.wire.LinkHeader;
import org.jspecify.annotations.Nullable;

/** A frame from a file or a test, with the metadata of its builder. */
final class WrappedFrameBuf extends DelegatingFrameBuf {
    private final long timestampNanos;
    private final TimestampSource timestampSource;
    private final int interfaceIndex;
    private final LinkType linkType;
    private final int hardwareType;
    private final PacketType packetType;
    private final int networkOffset;
    private final ChecksumState checksumState;
    private final boolean tcpAggregate;
    private final int flowHash;
    private final CaptureNotes notes;
    private final @Nullable Offload offload;
    private final int wireLength;
    private final boolean truncated;
    private final int etherType;
    private final @Nullable MacAddress source;
    private final int vlanTpid;
    private final int vlanTci;

    WrappedFrameBuf(Builder metadata, ByteBuf content) {
        super(content);
        timestampNanos = metadata.timestampNanos;
        timestampSource = metadata.timestampSource;
        interfaceIndex = metadata.interfaceIndex;
        linkType = metadata.linkType;
        checksumState = metadata.checksumState;
        tcpAggregate = metadata.tcpAggregate;
        flowHash = metadata.flowHash;
        notes = metadata.notes;
        offload = metadata.offload;
        wireLength = Math.max(metadata.wireLength, capacity());
        truncated = wireLength > capacity();

        LinkHeader header = LinkHeader.of(linkType);
        int tag = header.tag(this);
        source = header.source(this);
        vlanTpid = tag >>> Short.SIZE;
        vlanTci = tag & 0xffff;
        etherType = metadata.etherType == 0 ? header.etherType(this) : metadata.etherType;
        networkOffset = metadata.networkOffset == 0 && header.isWholeIn(this)
                ? header.networkOffset(tag)
                : metadata.networkOffset;
        hardwareType = metadata.hardwareType == 0 ? header.hardwareType(this) : metadata.hardwareType;
        packetType = metadata.packetType == PacketType.UNKNOWN ? header.packetType(this) : metadata.packetType;
    }

    @Override
    public long timestampNanos() {
        return timestampNanos;
    }

    @Override
    public TimestampSource timestampSource() {
        return timestampSource;
    }

    @Override
    public int wireLength() {
        return wireLength;
    }

    @Override
    public int interfaceIndex() {
        return interfaceIndex;
    }

    @Override
    public LinkType linkType() {
        return linkType;
    }

    @Override
    public int hardwareType() {
        return hardwareType;
    }

    @Override
    public PacketType packetType() {
        return packetType;
    }

    @Override
    public int etherType() {
        return etherType;
    }

    @Override
    public int networkOffset() {
        return networkOffset;
    }

    @Override
    public @Nullable MacAddress source() {
        return source;
    }

    @Override
    public int vlanTpid() {
        return vlanTpid;
    }

    @Override
    public int vlanTci() {
        return vlanTci;
    }

    @Override
    public ChecksumState checksumState() {
        return checksumState;
    }

    @Override
    public int flowHash() {
        return flowHash;
    }

    @Override
    public @Nullable Offload offload() {
        return offload;
    }

    @Override
    public boolean isTruncated() {
        return truncated;
    }

    @Override
    public boolean isTcpAggregate() {
        return tcpAggregate;
    }

    @Override
    public CaptureNotes notes() {
        return notes;
    }
}
