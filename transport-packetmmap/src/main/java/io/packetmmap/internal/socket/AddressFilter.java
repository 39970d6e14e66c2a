package io.packetmmap.internal.socket;

import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.Conditions;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The frames that a channel's address, direction and peer admit. The kernel tests this. It is tested in Java too when
 * an eBPF program has taken the socket's one place for a filter, and for frames that were in the ring at a connect.
 */
public record AddressFilter(Condition inKernel, Predicate<FrameBuf> inJava) {
    private static final AddressFilter OUTGOING =
            new AddressFilter(Conditions.OUTGOING, frame -> frame.packetType() == PacketType.OUTGOING);
    private static final AddressFilter ON_LOOPBACK =
            new AddressFilter(Conditions.ON_LOOPBACK, frame -> frame.hardwareType() == Ethernet.ARPHRD_LOOPBACK);
    private static final AddressFilter FOR_OTHERS =
            new AddressFilter(Conditions.FOR_OTHERS, frame -> frame.packetType() == PacketType.OTHER_HOST);

    /** A datagram's address has room for one 802.1Q tag, so a frame with any other could not be answered. */
    private static final AddressFilter SIMPLY_TAGGED = new AddressFilter(
            Conditions.SIMPLY_TAGGED,
            frame -> (frame.vlanTpid() == 0 || frame.vlanTpid() == EtherType.VLAN)
                    && !EtherType.isVlanTag(frame.etherType()));

    static AddressFilter of(SocketPlan plan, @Nullable PacketAddress peer, List<MacAddress> extraAddresses) {
        AddressFilter all = OUTGOING.and(ON_LOOPBACK).negate();
        if (!plan.receiving().incoming() || !plan.receiving().outgoing()) {
            all = plan.receiving().outgoing() ? OUTGOING : OUTGOING.negate();
        }
        return of(all, plan.address(), plan.datagrams(), plan.losesTags(), peer, extraAddresses);
    }

    /** For the test kit: returns the test of a channel whose options are the defaults. */
    public static Predicate<FrameBuf> byDefault(PacketAddress own, boolean datagrams, @Nullable PacketAddress peer) {
        boolean bothWays = own.etherType() == EtherType.ALL && !datagrams;
        AddressFilter direction = (bothWays ? OUTGOING.and(ON_LOOPBACK) : OUTGOING).negate();
        return of(direction, own, datagrams, false, peer, List.of()).inJava;
    }

    private static AddressFilter of(
            AddressFilter direction,
            PacketAddress own,
            boolean datagrams,
            boolean losesTags,
            @Nullable PacketAddress peer,
            List<MacAddress> extraAddresses) {
        AddressFilter all = direction;
        if (own.etherType() != EtherType.ALL) {
            all = etherType(own.etherType()).and(all);
        }
        if (own.vlanId() != PacketAddress.NO_VLAN) {
            all = all.and(vlan(own.vlanId()));
        }
        if (own.mac() != null || datagrams) {
            AddressFilter forUs = own.mac() == null ? FOR_OTHERS.negate() : destination(own.mac());
            all = all.and(
                    extraAddresses.stream().map(AddressFilter::destination).reduce(forUs, AddressFilter::or));
        }
        if (datagrams) {
            // V1 would show a tagged frame as untagged.
            all = all.and(losesTags ? SIMPLY_TAGGED.and(vlan(0)) : SIMPLY_TAGGED);
        }
        return peer == null ? all : all.and(from(peer, own));
    }

    AddressFilter incomingOnly() {
        return and(OUTGOING.negate());
    }

    private static AddressFilter from(PacketAddress peer, PacketAddress own) {
        AddressFilter link = etherType(peer.etherType())
                .and(vlan(peer.vlanId() == PacketAddress.NO_VLAN ? own.vlanId() : peer.vlanId()));
        MacAddress mac = peer.mac();
        // Any member of a group may answer.
        return mac == null || mac.isMulticast()
                ? link
                : link.and(new AddressFilter(Conditions.source(mac), frame -> mac.equals(frame.source())));
    }

    private static AddressFilter etherType(int type) {
        return new AddressFilter(
                Conditions.etherType(type),
                frame -> frame.etherType() == type || frame.vlanTpid() == type || behindSecondTag(frame) == type);
    }

    /** Returns -1 if there is no second tag. */
    private static int behindSecondTag(FrameBuf frame) {
        int at = frame.networkOffset() + Short.BYTES;
        if (!EtherType.isVlanTag(frame.etherType()) || frame.capacity() < at + Short.BYTES) {
            return -1;
        }
        int typeOrLength = frame.getUnsignedShort(at);
        return Ethernet.isLength(typeOrLength) ? EtherType.LLC : typeOrLength;
    }

    /** A tag with the id 0 gives only a priority, and counts as none. */
    private static AddressFilter vlan(int id) {
        return id > 0
                ? new AddressFilter(Conditions.vlan(id), frame -> frame.vlanId() == id)
                : new AddressFilter(Conditions.TAGGED.negate().or(Conditions.vlan(0)), frame -> frame.vlanId() <= 0);
    }

    /** A cooked frame has no destination to test in Java. */
    private static AddressFilter destination(MacAddress own) {
        return new AddressFilter(Conditions.destination(own).or(Conditions.TO_GROUP), frame -> {
            boolean known = frame.linkType().equals(LinkType.ETHERNET) && frame.capacity() >= MacAddress.LENGTH;
            return !known
                    || (frame.getByte(0) & 1) != 0
                    || MacAddress.get(frame, 0).equals(own);
        });
    }

    private AddressFilter and(AddressFilter other) {
        return new AddressFilter(inKernel.and(other.inKernel), inJava.and(other.inJava));
    }

    private AddressFilter or(AddressFilter other) {
        return new AddressFilter(inKernel.or(other.inKernel), inJava.or(other.inJava));
    }

    private AddressFilter negate() {
        return new AddressFilter(inKernel.negate(), inJava.negate());
    }
}
