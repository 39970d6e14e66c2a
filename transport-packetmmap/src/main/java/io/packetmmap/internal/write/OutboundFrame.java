package io.packetmmap.internal.write;

import io.netty.channel.AddressedEnvelope;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * One frame of a write as it will leave: a flyweight that builds the link header and checks the length. The kernel skips
 * a bad frame in silence, so each rule of its own is checked here first.
 */
public final class OutboundFrame {
    /** The interface as it is now. */
    public interface Link {
        /** Returns the name, ready to print. */
        String name();

        boolean hasName(String name);

        int mtu();

        @Nullable
        MacAddress mac();
    }

    /**
     * What is fixed at the bind.
     *
     * @param header what the channel's frames start with
     * @param paddedLength the least length of a frame that leaves, or 0
     * @param anyTagIsFree whether each kind of VLAN tag may go beyond the MTU, as behind a virtio header, or only 802.1Q
     */
    public record Rules(
            PacketAddress own,
            LinkHeader header,
            int paddedLength,
            int slotLength,
            boolean offloads,
            boolean anyTagIsFree) {}

    public final TxFrame bytes = new TxFrame();

    // What the kernel cannot read from the frame itself; otherwise 0.
    public int protocol;
    public long mac;

    private final Rules rules;
    private final Link link;
    private final DatagramHeader datagramHeader;

    /** The bytes of a frame that do not count against the MTU. */
    private final int headerLength;

    public OutboundFrame(Rules rules, Link link) {
        this.rules = rules;
        this.link = link;
        datagramHeader = new DatagramHeader(rules.own, link::hasName, link.mac() != null, bytes.header);
        headerLength = rules.header == LinkHeader.ETHERNET ? Ethernet.HEADER_LENGTH : 0;
    }

    /** Returns whether a whole frame with no offload, and a length between the two plain ones, needs no description. */
    public boolean takesFramesAsTheyAre() {
        return headerLength > 0;
    }

    public int leastPlainLength() {
        return Math.max(headerLength, rules.paddedLength);
    }

    public int mostPlainLength() {
        return (int) Math.min(maxLength(), rules.slotLength);
    }

    /** Returns the length of the longest untagged frame. */
    public long maxLength() {
        return (long) link.mtu() + headerLength;
    }

    /** Takes up the frame with that number. */
    public void describe(Write write, int number) throws IOException {
        bytes.headerLength = 0;
        protocol = 0;
        mac = 0;
        AddressedEnvelope<?, ?> addresses = write.describe(number, bytes);
        if (addresses != null) {
            address((PacketAddress) addresses.recipient(), (PacketAddress) addresses.sender());
        } else if (rules.header.isCooked()) {
            throw new IOException("in cooked mode the kernel needs the addresses apart: write a LinkDatagram");
        } else if (rules.header == LinkHeader.RAW_IP && bytes.payloadLength > 0) {
            protocol = LinkHeader.etherTypeOfIp(bytes.byteAt(0));
        }
        bytes.length = Math.max(bytes.unpaddedLength(), rules.paddedLength);
    }

    private void address(PacketAddress to, @Nullable PacketAddress from) throws IOException {
        datagramHeader.check(to, bytes.payloadLength);
        if (headerLength > 0) {
            bytes.headerLength = datagramHeader.build(to, from, link.mac(), bytes.payloadLength);
            return;
        }
        if (datagramHeader.isTagged(to)) {
            throw new IOException("cannot send to " + to + ": the kernel adds no VLAN tag in cooked mode");
        }
        MacAddress destination = to.mac();
        protocol = to.etherType();
        mac = destination == null ? 0 : destination.toLong();
    }

    /** Checks the offload, and the length against the link and the slot. */
    public void check() throws IOException {
        if (bytes.offload != null && !rules.offloads) {
            throw new IOException(
                    "the frame still needs " + bytes.offload + ". Set OFFLOADS on the channel that sends it");
        }
        int least = Math.max(1, headerLength);
        if (bytes.unpaddedLength() < least) {
            throw new IOException("a frame of " + bytes.unpaddedLength() + " bytes is too short: the least on "
                    + link.name() + " is " + least);
        }
        if (bytes.length > maxLength() && !isSegmented()) {
            checkBeyondMtu();
        }
        if (bytes.length > rules.slotLength) {
            throw new IOException("a frame of " + bytes.length + " bytes is too long: the most in a TX slot is "
                    + rules.slotLength + ". Slots are sized at bind, by the MTU or by TX_RING_GEOMETRY");
        }
    }

    /** Throws unless its VLAN tag allows the frame its length. */
    private void checkBeyondMtu() throws IOException {
        int outerType = typeAt(Ethernet.TYPE);
        boolean tagged = EtherType.isVlanTag(outerType);
        boolean tagIsFree = outerType == EtherType.VLAN || (tagged && rules.anyTagIsFree);
        long allowed = maxLength() + (tagIsFree ? Ethernet.TAG_LENGTH : 0);
        if (bytes.length <= allowed) {
            return;
        }
        long tags = !tagged ? 0 : EtherType.isVlanTag(typeAt(Ethernet.TYPE + Ethernet.TAG_LENGTH)) ? 2 : 1;
        long withTags = maxLength() + tags * Ethernet.TAG_LENGTH;
        String cure = bytes.length <= withTags
                ? ". Its VLAN tag counts against the MTU here: raise the MTU by " + (withTags - allowed)
                : "";
        throw new IOException("a frame of " + bytes.length + " bytes is too long: the most on " + link.name() + " is "
                + allowed + ", with its MTU of " + link.mtu() + cure);
    }

    private int typeAt(int index) {
        boolean isThere = headerLength > 0 && bytes.unpaddedLength() >= index + Short.BYTES;
        return isThere ? (bytes.byteAt(index) << Byte.SIZE) | bytes.byteAt(index + 1) : 0;
    }

    public boolean isSegmented() {
        return bytes.offload != null && bytes.offload.segmentType() != 0;
    }

    /** Only the kernel can tell whether the offload fits the frame. */
    public boolean mayBeRefused() {
        return bytes.offload != null;
    }
}
