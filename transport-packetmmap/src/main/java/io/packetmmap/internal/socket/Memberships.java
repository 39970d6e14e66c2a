package io.packetmmap.internal.socket;

import io.packetmmap.internal.sys.DeviceFeatures;
import io.packetmmap.internal.sys.InterfaceQuery;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Opens the interface's own filters for a socket: as the user asks, and as far as the channel's address needs it. The
 * kernel counts how often a socket has joined, so the two do not disturb each other. Guarded by the socket's lock.
 */
final class Memberships {
    private final SocketPlan plan;
    private final PacketSocket socket;
    private final Set<Membership> asked = new HashSet<>();
    private final Set<Membership> implied = new HashSet<>();
    private @Nullable MacAddress linkMac;
    private @Nullable PacketAddress peer;

    Memberships(SocketPlan plan, PacketSocket socket) {
        this.plan = plan;
        this.socket = socket;
        linkMac = plan.link().mac();
    }

    void set(Membership membership, boolean member) throws IOException {
        if (member && plan.link().isAny()) {
            throw new IOException("promiscuous mode and memberships need one interface, not \"any\"");
        }
        change(asked, membership, member);
    }

    List<MacAddress> unicastAddresses() {
        return asked.stream()
                .filter(each -> each.type() == Linux.PACKET_MR_UNICAST)
                .map(each -> Objects.requireNonNull(each.mac()))
                .toList();
    }

    void follow(LinkInfo link) throws IOException {
        linkMac = link.mac();
        imply();
    }

    void connect(@Nullable PacketAddress other) throws IOException {
        peer = other;
        imply();
    }

    private void imply() throws IOException {
        if (plan.link().isAny()) {
            return;
        }
        MacAddress own = plan.address().mac();
        if (own != null) {
            change(implied, new Membership(Linux.PACKET_MR_UNICAST, own), !own.equals(linkMac));
        }
        // A packet socket cannot add one VLAN to a device's filter. Promiscuous mode turns that filter off.
        change(implied, Membership.PROMISCUOUS, awaitsTaggedFrames() && filtersVlans());
    }

    private boolean awaitsTaggedFrames() {
        boolean tagged = plan.address().vlanId() > 0
                || EtherType.isVlanTag(plan.address().etherType())
                || (peer != null && peer.vlanId() > 0);
        return tagged && plan.receiving().ring() != null && plan.receiving().incoming();
    }

    private boolean filtersVlans() {
        InterfaceQuery query = new InterfaceQuery(socket);
        return query.select(plan.link().index()) && DeviceFeatures.filtersVlans(query);
    }

    private void change(Set<Membership> joined, Membership membership, boolean member) throws IOException {
        if (joined.contains(membership) == member) {
            return;
        }
        socket.setMembership(member, plan.link().index(), membership.type(), membership.mac());
        if (member) {
            joined.add(membership);
        } else {
            joined.remove(membership);
        }
    }
}
