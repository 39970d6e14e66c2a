package io.packetmmap.examples.tools;

import io.packetmmap.codec.ArpPacket;
import io.packetmmap.codec.EthernetFrame;
import io.packetmmap.codec.LlcFrame;
import io.packetmmap.codec.LldpPacket;
import io.packetmmap.codec.MalformedFrameException;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.util.Objects;

/** Describes a frame on one line, behind its time. The codecs escape all text that comes from the wire. */
final class FrameText {
    private FrameText() {}

    static String of(FrameBuf frame) {
        return length(frame) + " " + content(frame) + network(frame);
    }

    /** Returns a whole line, for a command that has no flags for the time. */
    static String brief(FrameBuf frame) {
        return new Stamps().next(frame.timestampNanos()) + flow(frame);
    }

    /** Leaves out all but the protocol, the addresses and the ports of an IP packet. */
    static String flow(FrameBuf frame) {
        PacketHeaders headers = new PacketHeaders();
        return length(frame) + " " + (headers.decode(frame) ? headers.flowKey() : content(frame));
    }

    private static String length(FrameBuf frame) {
        return frame.wireLength() + " bytes" + (frame.isTruncated() ? " (" + frame.readableBytes() + " kept)" : "");
    }

    private static String network(FrameBuf frame) {
        PacketHeaders headers = new PacketHeaders();
        if (headers.decode(frame)) {
            return ", " + headers;
        }
        int type = headers.etherType();
        if (type == EtherType.IPV4 || type == EtherType.IPV6) {
            return ", IP not decoded: "
                    + Objects.requireNonNullElse(headers.malformedReason(), "the snap length has cut its header");
        }
        return type == 0 || frame.linkType().equals(LinkType.ETHERNET) ? "" : ", " + EtherType.toString(type);
    }

    private static String content(FrameBuf frame) {
        if (!frame.linkType().equals(LinkType.ETHERNET)) {
            return frame.linkType().toString();
        }
        Object outer = "Ethernet";
        try {
            EthernetFrame ethernet = EthernetFrame.decode(frame);
            outer = ethernet;
            return switch (ethernet.etherType()) {
                case EtherType.ARP -> ArpPacket.decode(ethernet).toString();
                case EtherType.LLDP -> LldpPacket.decode(ethernet).toString();
                case EtherType.LLC -> LlcFrame.decode(ethernet).toString();
                default -> ethernet.toString();
            };
        } catch (MalformedFrameException e) {
            return outer + " not decoded: " + e.getMessage();
        }
    }
}
