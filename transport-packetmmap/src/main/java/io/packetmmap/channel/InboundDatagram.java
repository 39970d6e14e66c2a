package io.packetmmap.channel;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import org.jspecify.annotations.Nullable;

/** Splits a received frame, Ethernet or cooked, into its addresses and its payload. */
final class InboundDatagram {
    private InboundDatagram() {}

    /** Returns a slice, which shares the frame's reference count. */
    static ByteBuf payload(FrameBuf frame) {
        int header = (isEthernet(frame) ? 14 : 20) + (frame.vlanTpid() == 0 ? 0 : 4);
        int start = Math.min(header, frame.capacity());
        int length = frame.capacity() - start;
        if (isEthernet(frame) && start == header && frame.getUnsignedShort(header - 2) < 0x600) {
            // 802.3 gives a length, so here padding can be told from payload.
            length = Math.min(length, frame.getUnsignedShort(header - 2));
        }
        return frame.slice(start, length);
    }

    static PacketAddress sender(FrameBuf frame, PacketAddress own) {
        return address(frame, own, frame.source());
    }

    static PacketAddress recipient(FrameBuf frame, PacketAddress own) {
        if (isEthernet(frame) && frame.capacity() >= MacAddress.LENGTH) {
            return address(frame, own, MacAddress.get(frame, 0));
        }
        // Cooked mode keeps only the kind of destination.
        PacketType type = frame.packetType();
        return address(
                frame,
                own,
                type == PacketType.BROADCAST ? MacAddress.BROADCAST : type == PacketType.HOST ? own.mac() : null);
    }

    private static PacketAddress address(FrameBuf frame, PacketAddress own, @Nullable MacAddress mac) {
        PacketAddress address =
                PacketAddress.of(own.interfaceName(), frame.etherType() == 0 ? EtherType.ALL : frame.etherType());
        if (mac != null) {
            address = address.withMac(mac);
        }
        return frame.vlanTpid() == 0 ? address : address.withVlan(frame.vlanId(), frame.vlanTci() >>> 13);
    }

    private static boolean isEthernet(FrameBuf frame) {
        return frame.linkType().equals(LinkType.ETHERNET);
    }
}
