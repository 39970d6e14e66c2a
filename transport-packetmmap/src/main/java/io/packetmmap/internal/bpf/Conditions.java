package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_JSET;
import static io.packetmmap.internal.sys.Linux.SKF_AD_HATYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PROTOCOL;
import static io.packetmmap.internal.wire.Ethernet.ARPHRD_LOOPBACK;
import static io.packetmmap.internal.wire.PacketTypes.PACKET_OTHERHOST;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;

/** The basic questions. Each has the same answer for a frame whether it comes in, goes out or is in a file. */
public final class Conditions {
    private static final Field DESTINATION = new Fields.Address(false);
    private static final Field BEHIND_OUTER_TAG = new Fields.TypeBehind(1);

    public static final Condition OUTGOING = Fields.OUTGOING;
    public static final Condition FOR_OTHERS = metadata(SKF_AD_PKTTYPE, PACKET_OTHERHOST);
    public static final Condition ON_LOOPBACK = metadata(SKF_AD_HATYPE, ARPHRD_LOOPBACK);
    public static final Condition TAGGED = Fields.TAG_ASIDE.or(Fields.TAG_IN_PLACE);

    public static final Condition TO_GROUP = (out, yes, no) -> {
        DESTINATION.require(out, no);
        DESTINATION.load(out, 1, no);
        out.branch(BPF_JSET, 0x100, yes, no);
    };

    /** No tag, or a single one of 802.1Q. */
    public static final Condition SIMPLY_TAGGED = TAGGED.negate()
            .or(OneOf.of(Fields.OUTER_TPID, EtherType.VLAN)
                    .and(OneOf.of(BEHIND_OUTER_TAG, EtherType.VLAN)
                            .or(OneOf.of(BEHIND_OUTER_TAG, EtherType.SERVICE_VLAN))
                            .or(OneOf.of(BEHIND_OUTER_TAG, Ethernet.OLD_SERVICE_VLAN))
                            .negate()));

    private Conditions() {}

    /** The EtherType behind up to two tags; or, for a tag's own type, one of those tags. */
    public static Condition etherType(int type) {
        if (Ethernet.isLength(type) && type != EtherType.LLC) {
            return metadata(SKF_AD_PROTOCOL, type);
        }
        Condition innermost = OneOf.of(new Fields.TypeBehind(2), type);
        return EtherType.isVlanTag(type)
                ? OneOf.of(Fields.OUTER_TPID, type)
                        .or(OneOf.of(BEHIND_OUTER_TAG, type))
                        .or(innermost)
                : innermost;
    }

    public static Condition vlan(int id) {
        return OneOf.of(Fields.OUTER_VLAN_ID, id);
    }

    public static Condition destination(MacAddress mac) {
        return address(DESTINATION, mac);
    }

    public static Condition source(MacAddress mac) {
        return address(new Fields.Address(true), mac);
    }

    /** The bytes at an offset of the frame, counted as if it had no outer tag. */
    public static Condition bytes(int offset, byte[] value, byte[] mask) {
        return ByteRange.equalTo(offset, value, mask);
    }

    private static Condition address(Field field, MacAddress mac) {
        return OneOf.of(field, (int) mac.toLong(), (int) (mac.toLong() >>> Integer.SIZE));
    }

    private static Condition metadata(int field, int value) {
        return OneOf.of(new Fields.Metadata(field), value);
    }
}
