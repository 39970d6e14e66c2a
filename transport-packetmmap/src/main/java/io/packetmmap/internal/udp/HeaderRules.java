package io.packetmmap.internal.udp;

import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;

/** The checks that the kernel makes of a packet's headers, whatever their addresses. */
final class HeaderRules {
    private HeaderRules() {}

    /** Returns whether the frame is for this station, with nothing but priority tags in front of the IP header. */
    static boolean isForThisLink(FrameBuf frame, PacketHeaders packet) {
        if (frame.packetType() == PacketType.OTHER_HOST) {
            return false;
        }
        int ipType = packet.ipVersion() == 4 ? EtherType.IPV4 : EtherType.IPV6;
        if (frame.etherType() == ipType) {
            return packet.vlanId() <= 0;
        }
        if (!frame.linkType().equals(LinkType.ETHERNET)) {
            return false;
        }
        int at = Ethernet.TYPE;
        while (isPriorityTag(frame.getInt(at))) {
            at += Ethernet.TAG_LENGTH;
        }
        return frame.getUnsignedShort(at) == ipType;
    }

    private static boolean isPriorityTag(int tag) {
        return Ethernet.isStandardTag(tag >>> 16) && (tag & Ethernet.MAX_VLAN_ID) == 0;
    }

    static boolean isSoundIp(FrameBuf frame, PacketHeaders packet) {
        if (packet.malformedReason() != null) {
            return false;
        }
        int header = packet.networkOffset();
        int headerLength = packet.transportOffset() - header;
        if (packet.ipVersion() == 4) {
            return frame.getShort(header + 2) != 0
                    && packet.verifyIpChecksum() == ChecksumVerdict.GOOD
                    && (headerLength == IpOptionRules.V4_HEADER || IpOptionRules.allowIpv4(frame, header));
        }
        return headerLength == IpOptionRules.V6_HEADER
                || IpOptionRules.allowIpv6(
                        frame, header, frame.packetType() == PacketType.HOST && !Ip.isToGroup(packet));
    }

    /** Like the kernel, this trusts hardware that has checked, and a local sender that has left the sum to a device. */
    static boolean hasSoundChecksum(FrameBuf frame, PacketHeaders packet, boolean trustsDevice) {
        ChecksumState state = frame.checksumState();
        if (state == ChecksumState.PENDING || (state != ChecksumState.UNKNOWN && trustsDevice)) {
            return packet.ipVersion() == 4 || frame.getShort(packet.transportOffset() + 6) != 0;
        }
        ChecksumVerdict verdict = packet.verifyTransportChecksum();
        return verdict == ChecksumVerdict.GOOD || verdict == ChecksumVerdict.ABSENT;
    }
}
