package io.packetmmap.internal.datagram;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import org.jspecify.annotations.Nullable;

/**
 * Splits a received frame, Ethernet or cooked, into its addresses and its payload. It keeps the addresses that it has
 * made lately, so that a known peer costs none. For one thread.
 */
public final class DatagramSplitter {
    /** What {@link #source} returns on a link that has no MAC addresses. */
    public static final long NO_MAC = -1;

    private static final int CACHE_BITS = 12;

    private final Channel channel;

    /** Pairs of places, the newer first: a sender and its recipient must not push each other out on every frame. */
    private final @Nullable PacketAddress[] cache = new PacketAddress[1 << CACHE_BITS];

    public DatagramSplitter(Channel channel) {
        this.channel = channel;
    }

    /** Returns a datagram that shares the frame's reference count. */
    public LinkDatagram split(FrameBuf frame) {
        return new LinkDatagram(payload(frame), address(frame, destination(frame)), sender(frame));
    }

    /** Returns a slice that can grow, and that shares the frame's reference count. */
    public static ByteBuf payload(FrameBuf frame) {
        int header = headerLength(frame);
        int start = Math.min(header, frame.capacity());
        int length = frame.capacity() - start;
        if (isEthernet(frame) && start == header && Ethernet.isLength(frame.getUnsignedShort(header - 2))) {
            // 802.3 gives a length, so here padding can be told from payload.
            length = Math.min(length, frame.getUnsignedShort(header - 2));
        }
        return frame.payload(start, length);
    }

    private static int headerLength(FrameBuf frame) {
        LinkHeader header = LinkHeader.of(frame.linkType());
        return header.length > 0 ? header.networkOffset(frame.vlanTpid()) : frame.networkOffset();
    }

    public PacketAddress sender(FrameBuf frame) {
        return address(frame, source(frame));
    }

    /** Returns the sender's 48 bits, or {@link #NO_MAC}. */
    public static long source(FrameBuf frame) {
        boolean inHeader = isEthernet(frame) && frame.capacity() >= Ethernet.TYPE;
        return inHeader ? Ethernet.addressAt(frame, Ethernet.SOURCE) : bits(frame.source());
    }

    private long destination(FrameBuf frame) {
        if (isEthernet(frame) && frame.capacity() >= MacAddress.LENGTH) {
            return Ethernet.addressAt(frame, 0);
        }
        // Cooked mode keeps only the kind of destination.
        PacketType type = frame.packetType();
        return bits(type == PacketType.BROADCAST ? MacAddress.BROADCAST : type == PacketType.HOST ? own().mac() : null);
    }

    private PacketAddress address(FrameBuf frame, long mac) {
        int type = frame.etherType() == 0 ? EtherType.ALL : frame.etherType();
        String name = own().interfaceName();
        int vlan = frame.vlanId();
        int priority = vlan == PacketAddress.NO_VLAN ? 0 : frame.vlanTci() >>> Ethernet.PRIORITY_SHIFT;
        long hash = (mac + ((long) (type * 31 + vlan * 8 + priority) << 40)) * 0x9e37_79b9_7f4a_7c15L;
        int pair = (int) (hash >>> (Long.SIZE - CACHE_BITS)) & ~1;
        for (int place = pair; place <= pair + 1; place++) {
            PacketAddress known = cache[place];
            if (known != null
                    && bits(known.mac()) == mac
                    && known.etherType() == type
                    && known.vlanId() == vlan
                    && known.vlanPriority() == priority
                    && known.interfaceName().equals(name)) {
                return known;
            }
        }
        PacketAddress made = PacketAddress.of(name, type);
        made = mac == NO_MAC ? made : made.withMac(MacAddress.of(mac));
        made = vlan == PacketAddress.NO_VLAN ? made : made.withVlan(vlan, priority);
        cache[pair + 1] = cache[pair];
        cache[pair] = made;
        return made;
    }

    /** It follows the interface's name and MAC address. */
    private PacketAddress own() {
        return (PacketAddress) channel.localAddress();
    }

    private static long bits(@Nullable MacAddress mac) {
        return mac == null ? NO_MAC : mac.toLong();
    }

    private static boolean isEthernet(FrameBuf frame) {
        return frame.linkType().equals(LinkType.ETHERNET);
    }
}
