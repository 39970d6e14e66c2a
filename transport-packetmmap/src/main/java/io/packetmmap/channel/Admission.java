package io.packetmmap.channel;

import io.packetmmap.filter.bpf.Condition;
import io.packetmmap.filter.bpf.Conditions;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.sys.Linux;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The frames that a channel's address, direction and peer admit. The kernel tests this. It is tested in Java too when
 * an eBPF program has taken the socket's one place for a filter, and for frames that were in the ring at a connect.
 */
record Admission(Condition inKernel, Predicate<FrameBuf> inJava) {
    private static final Admission OUTGOING =
            new Admission(Conditions.OUTGOING, frame -> frame.packetType() == PacketType.OUTGOING);
    private static final Admission ON_LOOPBACK =
            new Admission(Conditions.ON_LOOPBACK, frame -> frame.hardwareType() == Linux.ARPHRD_LOOPBACK);
    private static final Admission FOR_OTHERS =
            new Admission(Conditions.FOR_OTHERS, frame -> frame.packetType() == PacketType.OTHER_HOST);

    /** A datagram's address has room for one 802.1Q tag, so a frame with any other could not be answered. */
    private static final Admission SIMPLY_TAGGED = new Admission(
            Conditions.SIMPLY_TAGGED,
            frame -> (frame.vlanTpid() == 0 || frame.vlanTpid() == EtherType.VLAN)
                    && !EtherType.isVlanTag(frame.etherType()));

    static Admission of(SocketPlan plan, @Nullable PacketAddress peer, List<MacAddress> extraAddresses) {
        PacketAddress own = plan.address;
        Admission all = switch (plan.direction) {
            case IN -> OUTGOING.negate();
            case OUT -> OUTGOING;
            case BOTH -> OUTGOING.and(ON_LOOPBACK).negate();
        };
        if (own.etherType() != EtherType.ALL) {
            all = etherType(own.etherType()).and(all);
        }
        if (own.vlanId() != PacketAddress.NO_VLAN) {
            all = all.and(vlan(own.vlanId()));
        }
        if (own.mac() != null || plan.datagrams) {
            Admission forUs = own.mac() == null ? FOR_OTHERS.negate() : destination(own.mac());
            all = all.and(extraAddresses.stream().map(Admission::destination).reduce(forUs, Admission::or));
        }
        if (plan.datagrams) {
            // V1 would show a tagged frame as untagged.
            all = all.and(plan.version == RingVersion.V1 ? SIMPLY_TAGGED.and(vlan(0)) : SIMPLY_TAGGED);
        }
        return peer == null ? all : all.and(from(peer, own));
    }

    private static Admission from(PacketAddress peer, PacketAddress own) {
        Admission link = etherType(peer.etherType())
                .and(vlan(peer.vlanId() == PacketAddress.NO_VLAN ? own.vlanId() : peer.vlanId()));
        MacAddress mac = peer.mac();
        // Any member of a group may answer.
        return mac == null || mac.isMulticast()
                ? link
                : link.and(new Admission(Conditions.source(mac), frame -> mac.equals(frame.source())));
    }

    private static Admission etherType(int type) {
        return new Admission(Conditions.etherType(type), frame -> {
            boolean tagInPlace =
                    EtherType.isVlanTag(frame.etherType()) && frame.linkType().equals(LinkType.ETHERNET);
            int behindTags = frame.packetType() == PacketType.OUTGOING ? 16 : 20;
            return frame.etherType() == type
                    || frame.vlanTpid() == type
                    || (tagInPlace && frame.capacity() >= behindTags + 2 && frame.getUnsignedShort(behindTags) == type);
        });
    }

    /** A tag with the id 0 gives only a priority, and counts as none. */
    private static Admission vlan(int id) {
        return id > 0
                ? new Admission(Conditions.vlan(id), frame -> frame.vlanId() == id)
                : new Admission(Conditions.TAGGED.negate().or(Conditions.vlan(0)), frame -> frame.vlanId() <= 0);
    }

    /** A cooked frame has no destination to test in Java. */
    private static Admission destination(MacAddress own) {
        return new Admission(Conditions.destination(own).or(Conditions.TO_GROUP), frame -> {
            boolean known = frame.linkType().equals(LinkType.ETHERNET) && frame.capacity() >= MacAddress.LENGTH;
            return !known
                    || (frame.getByte(0) & 1) != 0
                    || MacAddress.get(frame, 0).equals(own);
        });
    }

    private Admission and(Admission other) {
        return new Admission(inKernel.and(other.inKernel), inJava.and(other.inJava));
    }

    private Admission or(Admission other) {
        return new Admission(inKernel.or(other.inKernel), inJava.or(other.inJava));
    }

    private Admission negate() {
        return new Admission(inKernel.negate(), inJava.negate());
    }
}
