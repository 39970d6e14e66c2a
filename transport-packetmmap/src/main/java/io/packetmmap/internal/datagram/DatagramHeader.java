package io.packetmmap.internal.datagram;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.ByteBuffer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Checks a datagram's recipient against the address that its channel is bound to, and builds its Ethernet header. */
public final class DatagramHeader {
    /** Ethernet with one tag. */
    public static final int MAX_LENGTH = Ethernet.TAGGED_HEADER_LENGTH;

    private final PacketAddress own;
    private final Predicate<String> isOwnLink;
    private final boolean linkHasMacs;
    private final ByteBuffer fields;

    /** It builds each header in the given array. */
    public DatagramHeader(PacketAddress own, Predicate<String> isOwnLink, boolean linkHasMacs, byte[] header) {
        this.own = own;
        this.isOwnLink = isOwnLink;
        this.linkHasMacs = linkHasMacs;
        fields = ByteBuffer.wrap(header);
    }

    /** Returns the address of a connect, if any channel could connect to it. */
    public static PacketAddress asPeer(SocketAddress remote) {
        if (!(remote instanceof PacketAddress peer) || peer.etherType() == EtherType.ALL) {
            throw new IllegalArgumentException(
                    "cannot connect to " + remote + ": it must be a PacketAddress with an EtherType");
        }
        return peer;
    }

    /** Throws unless a channel that is bound to its own address can connect to the peer. */
    public static void checkPeer(
            PacketAddress peer, PacketAddress own, Predicate<String> isOwnLink, boolean linkHasMacs)
            throws IOException {
        if (!isOwnLink.test(peer.interfaceName())
                || (own.etherType() != EtherType.ALL && own.etherType() != peer.etherType())) {
            throw new IOException("cannot connect to " + peer + " from a channel that is bound to " + own);
        }
        if (peer.mac() == null && linkHasMacs) {
            throw new IOException("cannot connect to " + peer + ": it needs a MAC address");
        }
    }

    public void check(PacketAddress to, int payloadLength) throws IOException {
        if (!to.interfaceName().equals(own.interfaceName()) && !isOwnLink.test(to.interfaceName())) {
            throw new IOException("cannot send to " + to + " from a channel that is bound to " + own);
        }
        if (Ethernet.isLength(to.etherType())
                && (to.etherType() != EtherType.LLC || payloadLength > Ethernet.MAX_802_3_PAYLOAD)) {
            throw new IOException(
                    "cannot send to " + to
                            + ": it needs an EtherType, or LLC and at most 1500 bytes. EtherTypes start at 0x0600, and are written in hex");
        }
        if (to.mac() == null && linkHasMacs) {
            throw new IOException("cannot send to " + to + ": it needs a MAC address");
        }
    }

    public boolean isTagged(PacketAddress to) {
        return to.vlanId() != PacketAddress.NO_VLAN || own.vlanId() != PacketAddress.NO_VLAN;
    }

    /** Returns the header's length. The source is the sender's MAC address, or else the channel's, or the link's. */
    public int build(PacketAddress to, @Nullable PacketAddress from, @Nullable MacAddress linkMac, int payloadLength) {
        MacAddress source = from != null && from.mac() != null ? from.mac() : own.mac();
        fields.clear();
        putMac(to.mac());
        putMac(source != null ? source : linkMac);
        if (isTagged(to)) {
            PacketAddress tag = to.vlanId() == PacketAddress.NO_VLAN ? own : to;
            fields.putShort((short) EtherType.VLAN)
                    .putShort((short) ((tag.vlanPriority() << Ethernet.PRIORITY_SHIFT) | tag.vlanId()));
        }
        fields.putShort((short) (to.etherType() == EtherType.LLC ? payloadLength : to.etherType()));
        return fields.position();
    }

    private void putMac(@Nullable MacAddress mac) {
        long bits = mac == null ? 0 : mac.toLong();
        fields.putShort((short) (bits >>> 32)).putInt((int) bits);
    }
}
