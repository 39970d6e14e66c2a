package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_ALU;
import static io.packetmmap.internal.sys.Linux.BPF_AND;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_IMM;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_JGE;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_W;
import static io.packetmmap.internal.sys.Linux.SKF_AD_HATYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PROTOCOL;
import static io.packetmmap.internal.sys.Linux.SKF_AD_VLAN_TAG;
import static io.packetmmap.internal.sys.Linux.SKF_AD_VLAN_TAG_PRESENT;
import static io.packetmmap.internal.sys.Linux.SKF_AD_VLAN_TPID;
import static io.packetmmap.internal.sys.Linux.SKF_LL_OFF;
import static io.packetmmap.internal.wire.Ethernet.ARPHRD_ETHER;
import static io.packetmmap.internal.wire.Ethernet.ARPHRD_LOOPBACK;
import static io.packetmmap.internal.wire.PacketTypes.PACKET_OUTGOING;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import java.io.IOException;

/**
 * The fields of the link layer. The kernel keeps the outer tag of most frames aside, as metadata. But the tag is in
 * place if it is of the type 0x9100, if a packet socket has sent the frame, and in a file. Each field covers both.
 */
final class Fields {
    private static final int FIRST_TAG_IN_LINK_HEADER = SKF_LL_OFF + Layout.ETHERNET.payload;

    static final Condition TAG_ASIDE = (out, yes, no) -> {
        out.loadMetadata(SKF_AD_VLAN_TAG_PRESENT);
        out.branch(BPF_JEQ, 0, no, yes);
    };

    static final Condition OUTGOING = OneOf.of(new Metadata(SKF_AD_PKTTYPE), PACKET_OUTGOING);

    static final Condition ON_ETHERNET = OneOf.of(new Metadata(SKF_AD_HATYPE), ARPHRD_ETHER)
            .or(OneOf.of(new Metadata(SKF_AD_HATYPE), ARPHRD_LOOPBACK));

    /** To a cooked socket the standard tags of an outgoing frame are part of the link header. */
    static final Condition TAGS_BEFORE_PAYLOAD = (out, yes, no) -> {
        Condition standard = OneOf.of(new Metadata(SKF_AD_PROTOCOL), EtherType.VLAN)
                .or(OneOf.of(new Metadata(SKF_AD_PROTOCOL), EtherType.SERVICE_VLAN));
        Condition onLink = OUTGOING.and(standard).and(OneOf.of(new Metadata(SKF_AD_HATYPE), ARPHRD_ETHER));
        (out.layout == Layout.COOKED_PAYLOAD ? onLink : Condition.NEVER).emit(out, yes, no);
    };

    /** Whether the frame's bytes have a tag, be it the outer one or the second. */
    static final Condition TAG_IN_PLACE = (out, yes, no) -> {
        loadType(out, 0);
        expectTag(out, no);
        out.expect(TAGS_BEFORE_PAYLOAD.negate(), yes);
        out.expectLength(out.layout.payload + Ethernet.TAG_LENGTH, no);
        out.jump(yes);
    };

    static final Field OUTER_TPID = (out, word, absent) -> outerTag(out, SKF_AD_VLAN_TPID, absent);

    static final Field OUTER_VLAN_ID = (out, word, absent) -> {
        outerTag(out, SKF_AD_VLAN_TAG, absent);
        out.add(BPF_ALU | BPF_AND, Ethernet.MAX_VLAN_ID);
    };

    record Metadata(int field) implements Field {
        @Override
        public void load(Assembler out, int word, Label absent) {
            out.loadMetadata(field);
        }
    }

    /** The EtherType behind at most one or two tags, with {@link EtherType#LLC} for an 802.3 length. */
    record TypeBehind(int tags) implements Field {
        @Override
        public void load(Assembler out, int word, Label absent) throws IOException {
            Label found = new Label();
            Label done = new Label();
            Label length = new Label();
            if (out.layout == Layout.ETHERNET) {
                loadType(out, 0);
            } else {
                passUntagged(out, length, done);
                passTagsBeforePayload(out, found);
            }
            for (int passed = 1; passed <= tags; passed++) {
                if (passed > 1 || out.layout == Layout.ETHERNET) {
                    expectTag(out, found);
                }
                Label inPlace = new Label();
                if (passed == tags) {
                    out.expect(TAG_ASIDE, inPlace);
                    loadType(out, passed - 1);
                    out.jump(found);
                }
                out.place(inPlace);
                out.expectLength(out.layout.payload + passed * Ethernet.TAG_LENGTH, absent);
                loadType(out, passed);
            }
            out.place(found);
            out.branch(BPF_JGE, Ethernet.LEAST_ETHER_TYPE, done, length);
            out.place(length);
            out.add(BPF_LD | BPF_IMM, EtherType.LLC);
            out.place(done);
        }

        /** The kernel's small protocol numbers, such as that of CAN, are no lengths. A sender's, on Ethernet, are. */
        private static void passUntagged(Assembler out, Label length, Label done) throws IOException {
            Label large = new Label();
            Label small = new Label();
            loadType(out, 0);
            out.branch(BPF_JGE, Ethernet.LEAST_ETHER_TYPE, large, small);
            out.place(small);
            Label named = new Label();
            out.branch(BPF_JEQ, Ethernet.RAW_802_3, length, named);
            out.place(named);
            out.expect(OUTGOING.and(ON_ETHERNET).negate(), length);
            loadType(out, 0);
            out.place(large);
            expectTag(out, done);
        }

        /** The ring shows such a frame with its outer tag alone, so the type behind that is the last. */
        private static void passTagsBeforePayload(Assembler out, Label found) throws IOException {
            Label inPayload = new Label();
            if (out.layout == Layout.COOKED_PAYLOAD) {
                out.expect(TAGS_BEFORE_PAYLOAD, inPayload);
                out.add(BPF_LD | BPF_H | BPF_ABS, FIRST_TAG_IN_LINK_HEADER + 2);
                expectTag(out, found);
                out.add(BPF_LD | BPF_H | BPF_ABS, FIRST_TAG_IN_LINK_HEADER + Ethernet.TAG_LENGTH + 2);
                out.jump(found);
            }
            out.place(inPayload);
        }
    }

    /** The last four bytes of a MAC address, and then its first two. */
    record Address(boolean isSource) implements Field {
        @Override
        public void require(Assembler out, Label absent) throws IOException {
            if (out.layout == Layout.COOKED_PAYLOAD) {
                out.expect(ON_ETHERNET, absent);
            } else if (out.layout == Layout.OPAQUE || (out.layout != Layout.ETHERNET && !isSource)) {
                out.jump(absent);
            } else if (out.layout != Layout.ETHERNET) {
                out.add(BPF_LD | BPF_B | BPF_ABS, start(out.layout) - 1);
                out.expect(BPF_JEQ, MacAddress.LENGTH, absent);
            }
        }

        @Override
        public void load(Assembler out, int word, Label absent) {
            out.add(BPF_LD | BPF_ABS | (word == 0 ? BPF_W : BPF_H), start(out.layout) + (word == 0 ? 2 : 0));
        }

        private int start(Layout layout) {
            int inEthernet = isSource ? Ethernet.SOURCE : 0;
            return switch (layout) {
                case SLL -> LinkHeader.SLL.sourceAt;
                case SLL2 -> LinkHeader.SLL2.sourceAt;
                case COOKED_PAYLOAD -> SKF_LL_OFF + inEthernet;
                case ETHERNET, OPAQUE -> inEthernet;
            };
        }
    }

    private Fields() {}

    private static void outerTag(Assembler out, int metadata, Label absent) throws IOException {
        Label notAside = new Label();
        Label done = new Label();
        out.expect(TAG_ASIDE, notAside);
        out.loadMetadata(metadata);
        out.jump(done);
        out.place(notAside);
        out.expect(TAG_IN_PLACE, absent);
        if (metadata == SKF_AD_VLAN_TPID) {
            loadType(out, 0);
        } else {
            Label inPayload = new Label();
            if (out.layout == Layout.COOKED_PAYLOAD) {
                out.expect(TAGS_BEFORE_PAYLOAD, inPayload);
                out.add(BPF_LD | BPF_H | BPF_ABS, FIRST_TAG_IN_LINK_HEADER);
                out.jump(done);
            }
            out.place(inPayload);
            out.add(BPF_LD | BPF_H | BPF_ABS, out.layout.payload);
        }
        out.place(done);
    }

    /** Loads the type field that follows a number of tags in place. */
    private static void loadType(Assembler out, int tags) {
        if (tags > 0) {
            out.add(BPF_LD | BPF_H | BPF_ABS, out.layout.payload + tags * Ethernet.TAG_LENGTH - 2);
        } else if (out.layout.type == Layout.IN_METADATA) {
            out.loadMetadata(SKF_AD_PROTOCOL);
        } else {
            out.add(BPF_LD | BPF_H | BPF_ABS, out.layout.type);
        }
    }

    private static void expectTag(Assembler out, Label otherwise) {
        Label isTag = new Label();
        for (int type : new int[] {EtherType.VLAN, EtherType.SERVICE_VLAN, Ethernet.OLD_SERVICE_VLAN}) {
            Label next = new Label();
            out.branch(BPF_JEQ, type, isTag, next);
            out.place(next);
        }
        out.jump(otherwise);
        out.place(isTag);
    }
}
