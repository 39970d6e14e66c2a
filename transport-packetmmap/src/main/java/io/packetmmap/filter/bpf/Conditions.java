package io.packetmmap.filter.bpf;

import static io.packetmmap.sys.Linux.ARPHRD_ETHER;
import static io.packetmmap.sys.Linux.ARPHRD_LOOPBACK;
import static io.packetmmap.sys.Linux.BPF_ABS;
import static io.packetmmap.sys.Linux.BPF_ALU;
import static io.packetmmap.sys.Linux.BPF_AND;
import static io.packetmmap.sys.Linux.BPF_B;
import static io.packetmmap.sys.Linux.BPF_H;
import static io.packetmmap.sys.Linux.BPF_JEQ;
import static io.packetmmap.sys.Linux.BPF_JGE;
import static io.packetmmap.sys.Linux.BPF_LD;
import static io.packetmmap.sys.Linux.BPF_LEN;
import static io.packetmmap.sys.Linux.BPF_W;
import static io.packetmmap.sys.Linux.PACKET_OTHERHOST;
import static io.packetmmap.sys.Linux.PACKET_OUTGOING;
import static io.packetmmap.sys.Linux.SKF_AD_HATYPE;
import static io.packetmmap.sys.Linux.SKF_AD_OFF;
import static io.packetmmap.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.sys.Linux.SKF_AD_PROTOCOL;
import static io.packetmmap.sys.Linux.SKF_AD_VLAN_TAG;
import static io.packetmmap.sys.Linux.SKF_AD_VLAN_TAG_PRESENT;
import static io.packetmmap.sys.Linux.SKF_AD_VLAN_TPID;
import static io.packetmmap.sys.Linux.SKF_LL_OFF;

import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;

/**
 * The basic questions. A filter sees a received frame without its outer VLAN tag, which the kernel keeps aside, but
 * sees the tag in place in a frame that another packet socket sends. Each question covers both.
 */
public final class Conditions {
    private static final int ALL_BITS = -1;
    private static final int TYPE_FIELD = 12;
    private static final int TAG = 4;

    public static final Condition OUTGOING = metadata(SKF_AD_PKTTYPE, PACKET_OUTGOING);
    public static final Condition FOR_OTHERS = metadata(SKF_AD_PKTTYPE, PACKET_OTHERHOST);
    public static final Condition ON_LOOPBACK = metadata(SKF_AD_HATYPE, ARPHRD_LOOPBACK);
    public static final Condition TO_GROUP = inLinkHeader(BPF_B, 0, 1, 1);

    private static final Condition TAG_ASIDE =
            metadata(SKF_AD_VLAN_TAG_PRESENT, 0).negate();
    private static final Condition TAG_IN_PLACE = byLinkType(
            atLeast(TYPE_FIELD + 2 + TAG)
                    .and(typeField(EtherType.VLAN)
                            .or(typeField(EtherType.SERVICE_VLAN))
                            .or(typeField(0x9100))),
            Condition.NEVER);
    private static final Condition OUTER_TAG_IN_PLACE = TAG_ASIDE.negate().and(TAG_IN_PLACE);

    public static final Condition TAGGED = TAG_ASIDE.or(TAG_IN_PLACE);

    /** No tag, or a single 802.1Q tag that the kernel has taken out. */
    public static final Condition SIMPLY_TAGGED =
            TAG_ASIDE.negate().or(metadata(SKF_AD_VLAN_TPID, EtherType.VLAN)).and(TAG_IN_PLACE.negate());

    private Conditions() {}

    /** The EtherType behind the tags; or, for a tag's own type, that tag. */
    public static Condition etherType(int type) {
        Condition byKernel = metadata(SKF_AD_PROTOCOL, type);
        if (type < 0x600) {
            return byKernel;
        }
        Condition found = byLinkType(
                typeField(type).or(TAG_IN_PLACE.and(test(BPF_H, TYPE_FIELD + TAG, ALL_BITS, type))), byKernel);
        return EtherType.isVlanTag(type) ? found.or(TAG_ASIDE.and(metadata(SKF_AD_VLAN_TPID, type))) : found;
    }

    public static Condition vlan(int id) {
        return TAG_ASIDE
                .and(test(BPF_W, SKF_AD_OFF + SKF_AD_VLAN_TAG, 0xfff, id))
                .or(OUTER_TAG_IN_PLACE.and(test(BPF_H, TYPE_FIELD + 2, 0xfff, id)));
    }

    public static Condition destination(MacAddress mac) {
        return mac(0, mac);
    }

    public static Condition source(MacAddress mac) {
        return mac(MacAddress.LENGTH, mac);
    }

    private static Condition mac(int offset, MacAddress mac) {
        return inLinkHeader(BPF_W, offset + 2, ALL_BITS, (int) mac.toLong())
                .and(inLinkHeader(BPF_H, offset, ALL_BITS, (int) (mac.toLong() >>> 32)));
    }

    /** The bytes at an offset of the frame, counted as if it had no outer tag. */
    public static Condition bytes(int offset, byte[] value, byte[] mask) {
        Condition onEthernet = OUTER_TAG_IN_PLACE
                .and(bytes(offset, value, mask, TAG))
                .or(OUTER_TAG_IN_PLACE.negate().and(bytes(offset, value, mask, 0)));
        return (out, yes, no) -> {
            int header = out.linkType.equals(LinkType.LINUX_SLL2) ? Program.COOKED_HEADER : 0;
            if (offset < header) {
                throw new IllegalArgumentException(
                        "the filter reads offset " + offset + ", but in cooked mode the first " + header
                                + " bytes are a header that the kernel does not have");
            }
            byLinkType(onEthernet, bytes(offset - header, value, mask, 0)).emit(out, yes, no);
        };
    }

    private static Condition bytes(int offset, byte[] value, byte[] mask, int tagLength) {
        // A load past the end would reject the frame outright, even under a negation.
        int end = offset + value.length;
        Condition all = atLeast(end > TYPE_FIELD ? end + tagLength : end);
        for (int i = 0; i < value.length; i++) {
            int at = offset + i;
            all = all.and(
                    test(BPF_B, at < TYPE_FIELD ? at : at + tagLength, mask[i] & 0xff, value[i] & mask[i] & 0xff));
        }
        return all;
    }

    /** In cooked mode the Ethernet header is before the data, if the frame has one at all. */
    private static Condition inLinkHeader(int size, int offset, int mask, int value) {
        Condition hasHeader = metadata(SKF_AD_HATYPE, ARPHRD_ETHER).or(metadata(SKF_AD_HATYPE, ARPHRD_LOOPBACK));
        return byLinkType(test(size, offset, mask, value), hasHeader.and(test(size, SKF_LL_OFF + offset, mask, value)));
    }

    private static Condition byLinkType(Condition onEthernet, Condition elsewhere) {
        return (out, yes, no) -> (out.linkType.equals(LinkType.ETHERNET) ? onEthernet : elsewhere).emit(out, yes, no);
    }

    private static Condition typeField(int type) {
        return test(BPF_H, TYPE_FIELD, ALL_BITS, type);
    }

    private static Condition metadata(int field, int value) {
        return test(BPF_W, SKF_AD_OFF + field, ALL_BITS, value);
    }

    private static Condition atLeast(int length) {
        return (out, yes, no) -> {
            out.add(BPF_LD | BPF_LEN, 0);
            out.branch(BPF_JGE, length, yes, no);
        };
    }

    private static Condition test(int size, int offset, int mask, int value) {
        return (out, yes, no) -> {
            out.add(BPF_LD | size | BPF_ABS, offset);
            if (mask != ALL_BITS) {
                out.add(BPF_ALU | BPF_AND, mask);
            }
            out.branch(BPF_JEQ, value, yes, no);
        };
    }
}
