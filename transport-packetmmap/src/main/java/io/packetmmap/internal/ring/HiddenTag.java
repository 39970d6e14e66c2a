package io.packetmmap.internal.ring;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import java.nio.ByteBuffer;

/**
 * Recognises the rest of a second VLAN tag at the start of a cooked payload. Newer kernels give the EtherType behind all
 * tags as the protocol, but leave the inner tags in the payload, less the type of the first. Only the bytes can tell.
 */
final class HiddenTag {
    private static final int IPV4_HEADER = 20;
    private static final int IPV6_HEADER = 40;

    private HiddenTag() {}

    /** For an incoming frame whose outer tag the kernel has taken out. */
    static boolean starts(ByteBuffer memory, int payload, int captured, int wireLength, int protocol) {
        if (Ethernet.isStandardTag(protocol) || protocol <= EtherType.LLC) {
            return false;
        }
        for (int type = 2; type + Short.BYTES <= captured; type += Ethernet.TAG_LENGTH) {
            int found = memory.getChar(payload + type);
            if (!Ethernet.isStandardTag(found)) {
                return found == protocol && !isIpHeader(memory, payload, captured, wireLength, protocol);
            }
        }
        return false;
    }

    /** The length of IPv4 and the flow label of IPv6 are where the type would be, and may well equal it. */
    private static boolean isIpHeader(ByteBuffer memory, int payload, int captured, int wireLength, int protocol) {
        int version = (memory.get(payload) & 0xff) >>> 4;
        if (protocol == EtherType.IPV6 && version == 6) {
            return captured < IPV6_HEADER || IPV6_HEADER + memory.getChar(payload + 4) <= wireLength;
        }
        int length = 4 * (memory.get(payload) & 0xf);
        if (protocol != EtherType.IPV4 || version != 4 || length < IPV4_HEADER) {
            return false;
        }
        int sum = 0;
        for (int at = 0; at < length && length <= captured; at += Short.BYTES) {
            sum += memory.getChar(payload + at);
        }
        return sum % 0xffff == 0;
    }
}
