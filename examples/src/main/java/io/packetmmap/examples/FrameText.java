package io.packetmmap.examples;

import io.packetmmap.codec.ArpPacket;
import io.packetmmap.codec.EthernetFrame;
import io.packetmmap.codec.LlcFrame;
import io.packetmmap.codec.LldpPacket;
import io.packetmmap.codec.MalformedFrameException;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.time.Instant;

/** Describes a frame on one line. The codecs escape all text that comes from the wire. */
final class FrameText {
    private FrameText() {}

    static String of(FrameBuf frame) {
        String length =
                frame.wireLength() + " bytes" + (frame.isTruncated() ? " (" + frame.readableBytes() + " kept)" : "");
        return Instant.EPOCH.plusNanos(frame.timestampNanos()) + " " + length + " " + content(frame);
    }

    private static String content(FrameBuf frame) {
        if (!frame.linkType().equals(LinkType.ETHERNET)) {
            return frame.linkType().toString();
        }
        Object outer = "Ethernet";
        try {
            EthernetFrame ethernet = EthernetFrame.decode(frame);
            outer = ethernet;
            return switch (ethernet.header().etherType()) {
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
