package io.packetmmap.codec;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A frame of LLDP. Its accessors read the content, so call them before the release; what they return may be kept,
 * except for {@link #tlvs()}.
 *
 * <p>Text is returned as the peer sent it, read as UTF-8: pass it through {@link Printable#escape} before printing it.
 *
 * <pre>{@code
 * channel.writeAndFlush(LldpPacket.builder(LldpId.chassis(ourMac), LldpId.port("eth0"), 120)
 *         .systemName("gateway")
 *         .build(ourMac));
 * }</pre>
 */
public final class LldpPacket extends EthernetFrame {
    /** The group address that LLDP is sent to, and that no bridge forwards. */
    public static final MacAddress NEAREST_BRIDGE = MacAddress.of(0x0180_c200_000eL);

    private LldpPacket(EthernetFrame frame, ByteBuf content) {
        super(frame, content);
    }

    /**
     * Returns a builder that holds the mandatory TLVs.
     *
     * @param chassisId the sending system
     * @param portId the sending port
     * @param timeToLiveSeconds how long neighbours keep the information, up to 65535; 0 withdraws it
     */
    public static Builder builder(LldpId chassisId, LldpId portId, int timeToLiveSeconds) {
        return new Builder(chassisId, portId, timeToLiveSeconds);
    }

    /**
     * Returns a view of an LLDP frame, without its padding. The two share one reference count, so release either.
     *
     * <p>The content is the TLVs, which are fields of type, length and value, up to the end marker.
     *
     * @throws MalformedFrameException if a mandatory TLV is missing, repeated, out of order or of a wrong length. Any
     *     other bad TLV is only listed in {@link #problems()}.
     * @throws IllegalArgumentException unless the frame's type is {@link EtherType#LLDP}
     */
    public static LldpPacket decode(EthernetFrame frame) {
        Fields.checkEtherType(frame.etherType(), EtherType.LLDP);
        ByteBuf bytes = frame.content();
        return new LldpPacket(frame, bytes.slice(bytes.readerIndex(), LldpLayout.check(bytes)));
    }

    /** Returns the sending system. */
    public LldpId chassisId() {
        return LldpId.decode(LldpLayout.CHASSIS_ID, mandatory(LldpLayout.CHASSIS_ID));
    }

    /** Returns the sending port. */
    public LldpId portId() {
        return LldpId.decode(LldpLayout.PORT_ID, mandatory(LldpLayout.PORT_ID));
    }

    /** Returns how long the information holds; 0 withdraws it. */
    public int timeToLiveSeconds() {
        return mandatory(LldpLayout.TIME_TO_LIVE).getUnsignedShort(0);
    }

    /** Returns the port's description, or null if there is none. */
    public @Nullable String portDescription() {
        return text(LldpLayout.PORT_DESCRIPTION);
    }

    /** Returns the system's name, or null if there is none. */
    public @Nullable String systemName() {
        return text(LldpLayout.SYSTEM_NAME);
    }

    /** Returns the system's description, or null if there is none. */
    public @Nullable String systemDescription() {
        return text(LldpLayout.SYSTEM_DESCRIPTION);
    }

    /** Returns what the system can be, as bits such as 0x04 bridge, 0x10 router and 0x80 station; 0 if not sent. */
    public int capabilities() {
        return capabilityBits(0);
    }

    /** Returns those of the {@link #capabilities()} that are in use; 0 if not sent. */
    public int enabledCapabilities() {
        return capabilityBits(2);
    }

    /** Returns the IPv4 and IPv6 management addresses. Those of other families are in {@link #tlvs()}. */
    public List<InetAddress> managementAddresses() {
        List<InetAddress> addresses = new ArrayList<>();
        for (LldpTlv tlv : tlvs()) {
            if (tlv.type() == LldpLayout.MANAGEMENT_ADDRESS) {
                int length = tlv.value().getUnsignedByte(0) - 1;
                if (LldpLayout.isIpAddress(tlv.value().getUnsignedByte(1), length)) {
                    addresses.add(Fields.inetAddress(tlv.value(), 2, length));
                }
            }
        }
        return List.copyOf(addresses);
    }

    /** Returns every valid TLV but the end marker, known or not, in the packet's order. */
    public List<LldpTlv> tlvs() {
        ByteBuf bytes = content();
        List<LldpTlv> tlvs = new ArrayList<>();
        LldpLayout.walk(
                bytes,
                0,
                (type, index, length) -> tlvs.add(new LldpTlv(type, bytes.slice(index, length))),
                skipped -> {});
        return List.copyOf(tlvs);
    }

    /**
     * Returns why TLVs were skipped, in words that are safe to print; empty if all is well. An optional TLV whose length
     * does not suit its type is skipped alone. One that runs past the end of the frame takes the rest with it.
     */
    public List<String> problems() {
        List<String> problems = new ArrayList<>();
        LldpLayout.walk(content(), 0, (type, index, length) -> {}, problems::add);
        return List.copyOf(problems);
    }

    private ByteBuf mandatory(int type) {
        return tlvs().get(type - LldpLayout.CHASSIS_ID).value();
    }

    private @Nullable ByteBuf optional(int type) {
        for (LldpTlv tlv : tlvs()) {
            if (tlv.type() == type) {
                return tlv.value();
            }
        }
        return null;
    }

    private @Nullable String text(int type) {
        ByteBuf value = optional(type);
        return value == null ? null : value.toString(UTF_8);
    }

    private int capabilityBits(int index) {
        ByteBuf value = optional(LldpLayout.CAPABILITIES);
        return value == null ? 0 : value.getUnsignedShort(index);
    }

    @Override
    public LldpPacket replace(ByteBuf content) {
        return decode(super.replace(content));
    }

    @Override
    String describeContent() {
        String name = systemName();
        List<String> problems = problems();
        return "LLDP chassis " + chassisId() + " port " + portId() + " ttl " + timeToLiveSeconds()
                + (name == null ? "" : " name " + Printable.escape(name))
                + (problems.isEmpty() ? "" : " (skipped: " + String.join("; ", problems) + ")");
    }

    /**
     * Appends optional TLVs in the order of the calls. Not thread-safe; may build many packets, and needs no release.
     * A value that does not fit its TLV is refused with an {@link IllegalArgumentException}.
     */
    public static final class Builder {
        private static final byte NUMBERED_BY_IF_INDEX = 2;

        private final ByteBuf tlvs = Unpooled.buffer();

        private Builder(LldpId chassisId, LldpId portId, int timeToLiveSeconds) {
            LldpLayout.write(tlvs, LldpLayout.CHASSIS_ID, chassisId.encode(LldpLayout.CHASSIS_ID));
            LldpLayout.write(tlvs, LldpLayout.PORT_ID, portId.encode(LldpLayout.PORT_ID));
            ByteBuffer seconds = ByteBuffer.allocate(2).putShort(sixteenBits("timeToLiveSeconds", timeToLiveSeconds));
            LldpLayout.write(tlvs, LldpLayout.TIME_TO_LIVE, seconds.array());
        }

        /** Adds the port's description, of up to 255 bytes in UTF-8. */
        public Builder portDescription(String text) {
            return text(LldpLayout.PORT_DESCRIPTION, text);
        }

        /** Adds the system's name, of up to 255 bytes in UTF-8. */
        public Builder systemName(String text) {
            return text(LldpLayout.SYSTEM_NAME, text);
        }

        /** Adds the system's description, of up to 255 bytes in UTF-8. */
        public Builder systemDescription(String text) {
            return text(LldpLayout.SYSTEM_DESCRIPTION, text);
        }

        /** Adds the bits of {@link LldpPacket#capabilities()} and {@link LldpPacket#enabledCapabilities()}. */
        public Builder capabilities(int supported, int enabled) {
            ByteBuffer value = ByteBuffer.allocate(4)
                    .putShort(sixteenBits("supported", supported))
                    .putShort(sixteenBits("enabled", enabled));
            return tlv(LldpLayout.CAPABILITIES, value.array());
        }

        /** Adds an address at which the system is managed, and the index of the interface that has it. */
        public Builder managementAddress(InetAddress address, int interfaceIndex) {
            byte[] ip = address.getAddress();
            ByteBuf value = Unpooled.buffer()
                    .writeByte(1 + ip.length)
                    .writeByte(address instanceof Inet4Address ? LldpLayout.FAMILY_IPV4 : LldpLayout.FAMILY_IPV6)
                    .writeBytes(ip)
                    .writeByte(NUMBERED_BY_IF_INDEX)
                    .writeInt(interfaceIndex)
                    .writeByte(0); // No object identifier.
            return tlv(LldpLayout.MANAGEMENT_ADDRESS, ByteBufUtil.getBytes(value));
        }

        /** Adds any optional TLV: a type from 4 to 127, and a copy of up to 511 bytes. */
        public Builder tlv(int type, byte[] value) {
            Fields.checkRange("type", type, LldpLayout.PORT_DESCRIPTION, LldpLayout.ORGANIZATION_SPECIFIC);
            String problem = LldpLayout.problemWithValue(type, Unpooled.wrappedBuffer(value), 0, value.length);
            if (problem != null) {
                throw new IllegalArgumentException(problem);
            }
            LldpLayout.write(tlvs, type, value);
            return this;
        }

        /** Returns a new packet from the given address to {@link #NEAREST_BRIDGE}. */
        public LldpPacket build(MacAddress source) {
            return build(new EthernetHeader(NEAREST_BRIDGE, source, EtherType.LLDP));
        }

        /** Returns a new packet with the given header, whose type must be {@link EtherType#LLDP}. */
        public LldpPacket build(EthernetHeader header) {
            Fields.checkEtherType(header.etherType(), EtherType.LLDP);
            ByteBuf content = tlvs.copy().writeShort(LldpLayout.END);
            return new LldpPacket(new EthernetFrame(header, content), content);
        }

        private Builder text(int type, String text) {
            byte[] value = text.getBytes(UTF_8);
            Fields.checkRange("bytes in the " + LldpLayout.name(type), value.length, 0, LldpLayout.MAX_STRING_LENGTH);
            return tlv(type, value);
        }

        private static short sixteenBits(String name, int value) {
            return (short) Fields.checkRange(name, value, 0, 0xffff);
        }
    }
}
