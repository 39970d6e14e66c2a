package io.packetmmap.internal.ring;

import static io.packetmmap.internal.ring.FrameLayout.getInt;
import static io.packetmmap.internal.ring.FrameLayout.getShort;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** How the frames of one RX ring are laid out, and how the kernel's form of one becomes the user's. Thread-safe. */
final class RxFormat {
    private static final int SOURCE_BITS = 8;

    final FrameLayout layout;
    final LinkType linkType;
    final int snapLength;
    final int vnetSize;
    final boolean offloads;
    final boolean cooked;
    final LinkHeader header;

    /** The senders seen lately. They are immutable, so threads may race for a place. */
    private final @Nullable MacAddress[] sources = new MacAddress[1 << SOURCE_BITS];

    RxFormat(FrameLayout layout, LinkType linkType, int snapLength, int vnetSize, boolean offloads) {
        this.layout = layout;
        this.linkType = linkType;
        this.snapLength = snapLength;
        this.vnetSize = vnetSize;
        this.offloads = offloads;
        cooked = linkType.equals(LinkType.LINUX_SLL2);
        header = LinkHeader.of(linkType);
    }

    /** Only a write through a stale NIO view can break this, but a buffer's address is trusted without checks. */
    static void checkFits(int length, int room) throws IOException {
        if (length < 0 || length > room) {
            throw new IOException("the RX ring is corrupt: something wrote through the view of a released frame");
        }
    }

    /** Writes what the kernel has left out in front of a frame, and returns where the frame starts then. */
    int restore(ByteBuffer memory, int header, int start, int length, int status) {
        if (cooked) {
            return CookedHeader.prepend(layout, memory, header, start, length, status);
        }
        if ((status & Linux.TP_STATUS_VLAN_VALID) == 0 || length < Ethernet.TYPE) {
            return start;
        }
        memory.put(start - vnetSize - Ethernet.TAG_LENGTH, memory, start - vnetSize, vnetSize + Ethernet.TYPE);
        memory.putInt(start - Ethernet.TAG_LENGTH + Ethernet.TYPE, layout.tag(memory, header));
        return start - Ethernet.TAG_LENGTH;
    }

    long timestampNanos(ByteBuffer memory, int header) {
        long seconds = Integer.toUnsignedLong(getInt(memory, header + layout.seconds()));
        long fraction = getInt(memory, header + layout.fraction());
        return seconds * 1_000_000_000L + (layout.version() == FrameLayout.V1.version() ? fraction * 1000 : fraction);
    }

    /** Returns the whole length of a frame that has been restored to begin at {@code start}. */
    int wireLength(ByteBuffer memory, int header, int start) {
        return getInt(memory, header + layout.length()) + restoredBytes(memory, header, start);
    }

    private int restoredBytes(ByteBuffer memory, int header, int start) {
        return header + getShort(memory, header + layout.mac()) - start;
    }

    @Nullable
    Offload offload(ByteBuffer memory, int header, int start) {
        if (!offloads) {
            return null;
        }
        int vnet = start - FrameLayout.VNET_SIZE;
        boolean checksum = (memory.get(vnet + FrameLayout.VNET_FLAGS) & Linux.VIRTIO_NET_HDR_F_NEEDS_CSUM) != 0;
        int segmentType = memory.get(vnet + FrameLayout.VNET_GSO_TYPE) & 0xff;
        if (!checksum && segmentType == 0) {
            return null;
        }
        int checksumStart = getShort(memory, vnet + FrameLayout.VNET_CSUM_START) + restoredBytes(memory, header, start);
        return new Offload(
                checksum ? checksumStart : -1,
                getShort(memory, vnet + FrameLayout.VNET_CSUM_OFFSET),
                segmentType,
                getShort(memory, vnet + FrameLayout.VNET_GSO_SIZE));
    }

    MacAddress source(long bits) {
        int place = (int) ((bits * 0x9e37_79b9_7f4a_7c15L) >>> (Long.SIZE - SOURCE_BITS));
        MacAddress known = sources[place];
        if (known == null || known.toLong() != bits) {
            known = MacAddress.of(bits);
            sources[place] = known;
        }
        return known;
    }
}
