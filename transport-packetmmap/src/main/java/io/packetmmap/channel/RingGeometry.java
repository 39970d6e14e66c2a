package io.packetmmap.channel;

import io.packetmmap.internal.ring.FrameLayout;
import io.packetmmap.internal.ring.RingShape;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.Native;
import io.packetmmap.internal.wire.Ethernet;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The four numbers that size a ring. A ring is a row of blocks, and each block holds as many slots as fit. A channel
 * derives its own from a byte budget, so most users never need this class. Immutable.
 *
 * <p>The factories throw {@link IllegalArgumentException}, with the nearest valid values, for what the kernel would
 * refuse. The rules that depend on the {@link RingVersion} are checked at bind, before the kernel is asked.
 *
 * <p>The block size is a multiple of the page size. The frame size is a multiple of 16, at most the block size, and at
 * least 96, or 112 on V3: room for the kernel's header, a VLAN tag and offload data. A V3 RX ring has at most 65,536
 * blocks, so a budget above 8 GiB gets larger ones.
 */
public final class RingGeometry {
    private static final int CACHE_LINE = 64;
    private static final int MAX_MTU = 1 << 20;

    /** Holds the largest frame that offloading makes. */
    private static final int V3_BLOCK = 128 << 10;

    private static final int MAX_BLOCK_SIZE = 1 << 30;

    private final int blockSize;
    private final int blockCount;
    private final int frameSize;

    private RingGeometry(int blockSize, int blockCount, int frameSize) {
        this.blockSize = blockSize;
        this.blockCount = blockCount;
        this.frameSize = frameSize;
    }

    /** Returns the largest good ring for an MTU that fits a number of bytes, on this machine. */
    public static RingGeometry derive(RingVersion version, int mtu, long bytes) {
        return derive(version, mtu, bytes, pageSize());
    }

    /** As {@link #derive(RingVersion, int, long)}, for a machine with another page size. */
    public static RingGeometry derive(RingVersion version, int mtu, long bytes, int pageSize) {
        require(mtu >= 1 && mtu <= MAX_MTU, "the MTU " + mtu + " is not from 1 to " + MAX_MTU);
        require(
                pageSize >= 4096 && Integer.bitCount(pageSize) == 1,
                "the page size " + pageSize + " is not a power of two from 4096");
        boolean packed = version == RingVersion.V3;
        int frameSize = (int)
                roundUp(FrameLayout.of(version.name()).overhead() + Ethernet.TAGGED_HEADER_LENGTH + mtu, CACHE_LINE);
        int smallest =
                (int) Math.max(pageSize, powerOfTwoFrom(frameSize + (packed ? FrameLayout.BLOCK_HEADER_SIZE : 0)));
        require(
                bytes >= smallest,
                "a ring of " + bytes + " bytes is too small for the MTU " + mtu + ". The least is " + smallest);

        // Eight slots to a block keep the gap at its end small.
        int blockSize =
                (int) Math.max(smallest, packed ? V3_BLOCK : Math.max(64 << 10, powerOfTwoFrom(8L * frameSize)));
        while (blockSize > smallest && bytes / blockSize < (packed ? 8 : 4)) {
            blockSize /= 2;
        }
        int mostBlocks = packed ? FrameLayout.MAX_V3_BLOCKS : Integer.MAX_VALUE;
        while (packed && bytes / blockSize > mostBlocks && blockSize < MAX_BLOCK_SIZE) {
            blockSize *= 2;
        }
        return of(blockSize, (int) Math.min(mostBlocks, bytes / blockSize), frameSize, pageSize, null);
    }

    /** Returns the ring of these sizes. A frame size that does not divide the block leaves a gap at the block's end. */
    public static RingGeometry of(int blockSize, int blockCount, int frameSize) {
        return of(blockSize, blockCount, frameSize, pageSize(), null);
    }

    /** Returns the ring of all four numbers of the kernel's {@code tpacket_req}. */
    public static RingGeometry of(int blockSize, int blockCount, int frameSize, int frameCount) {
        return of(blockSize, blockCount, frameSize, pageSize(), frameCount);
    }

    private static RingGeometry of(
            int blockSize, int blockCount, int frameSize, int pageSize, @Nullable Integer frameCount) {
        requireMultiple("block size", blockSize, pageSize, pageSize);
        require(blockCount >= 1, "the block count " + blockCount + " is too small. The least is 1");
        requireMultiple("frame size", frameSize, Linux.TPACKET_ALIGNMENT, FrameLayout.V2.leastSlotSize());
        require(
                frameSize <= blockSize,
                "the frame size " + frameSize + " exceeds the block size " + blockSize + ". Use frames of " + blockSize
                        + ", or blocks of " + roundUp(frameSize, pageSize));
        int perBlock = blockSize / frameSize;
        long frames = (long) perBlock * blockCount;
        require(
                frames <= Integer.MAX_VALUE,
                blockCount + " blocks of " + perBlock + " frames are too many. The most is "
                        + Integer.MAX_VALUE / perBlock);
        require(
                frameCount == null || frameCount == frames,
                "the frame count " + frameCount + " does not match " + blockCount + " blocks of " + perBlock
                        + " frames. It must be " + frames);
        return new RingGeometry(blockSize, blockCount, frameSize);
    }

    private static void requireMultiple(String name, int value, int unit, int least) {
        require(value >= least, "the " + name + " " + value + " is too small. The least is " + least);
        require(
                value % unit == 0,
                "the " + name + " " + value + " is not a multiple of " + unit + ". The nearest are "
                        + (value - value % unit) + " and " + roundUp(value, unit));
    }

    private static void require(boolean holds, String otherwise) {
        if (!holds) {
            throw new IllegalArgumentException(otherwise);
        }
    }

    private static int pageSize() {
        PacketMmap.ensureAvailability();
        return Native.pageSize();
    }

    private static long roundUp(long value, int unit) {
        return (value + unit - 1) / unit * unit;
    }

    private static long powerOfTwoFrom(long value) {
        return Long.highestOneBit(2 * value - 1);
    }

    /** Returns the bytes in a block. */
    public int blockSize() {
        return blockSize;
    }

    /** Returns the number of blocks. */
    public int blockCount() {
        return blockCount;
    }

    /** Returns the bytes in a slot, the kernel's header included. */
    public int frameSize() {
        return frameSize;
    }

    /** Returns the number of slots: the capacity in frames. A V3 RX ring packs its frames, and holds more short ones. */
    public int frameCount() {
        return blockSize / frameSize * blockCount;
    }

    /** Returns the size of the ring. */
    public long bytes() {
        return (long) blockSize * blockCount;
    }

    /**
     * Returns the memory that holds no slot: the gap at the end of each block, and what the kernel adds to round each
     * block up to a power of two.
     */
    public long wastedBytes() {
        return new RingShape(blockSize, blockCount, frameSize).kernelBytes() - (long) frameSize * frameCount();
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof RingGeometry ring
                && blockSize == ring.blockSize
                && blockCount == ring.blockCount
                && frameSize == ring.frameSize;
    }

    @Override
    public int hashCode() {
        return Objects.hash(blockSize, blockCount, frameSize);
    }

    @Override
    public String toString() {
        return blockCount + " blocks of " + blockSize + " bytes, " + frameCount() + " frames of " + frameSize
                + " bytes, " + wastedBytes() + " bytes wasted";
    }
}
