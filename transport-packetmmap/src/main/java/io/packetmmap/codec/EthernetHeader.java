package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import java.util.List;
import java.util.Objects;

/**
 * All that comes before an Ethernet frame's payload. Immutable, so it may be kept after the frame's release.
 *
 * @param destination whom the frame is for
 * @param source who sends it
 * @param vlanTags the tags, outermost first
 * @param etherType the EtherType behind the last tag, or {@link EtherType#LLC} for an 802.3 frame, which has its
 *     payload's length in that place
 */
public record EthernetHeader(MacAddress destination, MacAddress source, List<VlanTag> vlanTags, int etherType) {

    /** Checks that the EtherType can follow the tags on the wire, and copies the list. */
    public EthernetHeader {
        Objects.requireNonNull(destination, "destination");
        Objects.requireNonNull(source, "source");
        vlanTags = List.copyOf(vlanTags);
        checkPayloadType(etherType);
    }

    /** Creates a header without tags. */
    public EthernetHeader(MacAddress destination, MacAddress source, int etherType) {
        this(destination, source, List.of(), etherType);
    }

    /** Returns the header of an answer from the given address to this one's source, with the same tags and type. */
    public EthernetHeader reply(MacAddress from) {
        return new EthernetHeader(source, from, vlanTags, etherType);
    }

    static void checkPayloadType(int etherType) {
        boolean inRange = !Ethernet.isLength(etherType) && etherType <= 0xffff;
        if (etherType != EtherType.LLC && (!inRange || EtherType.isVlanTag(etherType))) {
            throw new IllegalArgumentException("etherType: " + EtherType.toString(etherType)
                    + " (expected: EtherType.LLC, or 0x0600 to 0xffff and not that of a VLAN tag)");
        }
    }

    int length() {
        return Ethernet.HEADER_LENGTH + vlanTags.size() * Ethernet.TAG_LENGTH;
    }

    /** Stores the header, with its EtherType in the last field, and returns the index behind it. */
    int set(ByteBuf bytes, int index) {
        destination.set(bytes, index);
        source.set(bytes, index + MacAddress.LENGTH);
        int at = index + Ethernet.TYPE;
        for (int i = 0; i < vlanTags.size(); i++, at += Ethernet.TAG_LENGTH) {
            bytes.setInt(at, (vlanTags.get(i).tpid() << 16) | vlanTags.get(i).tci());
        }
        bytes.setShort(at, etherType);
        return at + 2;
    }

    @Override
    public String toString() {
        return source + " > " + destination + (vlanTags.isEmpty() ? "" : " " + vlanTags) + " "
                + (etherType == EtherType.LLC ? "802.3" : EtherType.toString(etherType));
    }
}
