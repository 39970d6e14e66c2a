package io.packetmmap.internal.ring;

import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import org.jspecify.annotations.Nullable;

/** A TX slot that is lent to the user. It shares the buffer code of received frames, and has no metadata. */
final class TxBuf extends RingBuf {
    final TxRing ring;

    /** The {@link Cursor#sequence} of its slot. */
    long sequence;

    int slot;

    TxBuf(TxRing ring) {
        super(ring);
        this.ring = ring;
    }

    void limitTo(int maxCapacity) {
        maxCapacity(maxCapacity);
    }

    @Override
    public boolean release() {
        if (refCnt() != 1 || !ring.isOwner()) {
            return super.release();
        }
        releaseOnlyReference();
        ring.release(this);
        return true;
    }

    @Override
    protected void deallocate() {
        finish();
        ring.release(this);
    }

    /** A slot is its buffer's until the release, whatever keeps its pages. */
    @Override
    boolean mayExposeRing(boolean forCopy) {
        ring.hasViews = true;
        return true;
    }

    @Override
    boolean isDetached() {
        return ring.mapping.isDetached();
    }

    @Override
    public long timestampNanos() {
        return 0;
    }

    @Override
    public TimestampSource timestampSource() {
        return TimestampSource.UNKNOWN;
    }

    @Override
    public int wireLength() {
        return writerIndex();
    }

    @Override
    public boolean isTruncated() {
        return false;
    }

    @Override
    public int interfaceIndex() {
        return 0;
    }

    @Override
    public LinkType linkType() {
        return ring.settings.linkType();
    }

    @Override
    public int hardwareType() {
        return 0;
    }

    @Override
    public PacketType packetType() {
        return PacketType.OUTGOING;
    }

    @Override
    public int etherType() {
        return 0;
    }

    @Override
    public int networkOffset() {
        return 0;
    }

    @Override
    public @Nullable MacAddress source() {
        return null;
    }

    @Override
    public int vlanTpid() {
        return 0;
    }

    @Override
    public int vlanTci() {
        return 0;
    }

    @Override
    public ChecksumState checksumState() {
        return ChecksumState.UNKNOWN;
    }

    @Override
    public boolean isTcpAggregate() {
        return false;
    }

    @Override
    public int flowHash() {
        return 0;
    }

    @Override
    public @Nullable Offload offload() {
        return null;
    }
}
